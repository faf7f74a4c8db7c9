import type { Application } from '../application.ts';

/** Any application whose PHP runs as the site's owner. No file shows that, so it is never assumed. */
export const suexec: Application = {
  paths: { landmarks: ['DOCROOT'], secrets: ['**/php.ini'] },
  rules: [{ path: '**/php.ini', files: '600' }],
  phpRunsAsOwner: true,

  usualDocroot: 'public_html',
  marksFor: () => undefined,
};
