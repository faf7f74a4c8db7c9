import { posix } from 'node:path';
import type { Application } from '../application.ts';

export const wordpress: Application = {
  paths: {
    landmarks: ['DOCROOT/index.php', 'DOCROOT/wp-content'],
    writable: ['DOCROOT/wp-content/uploads', 'DOCROOT/wp-content/cache'],
    secrets: ['DOCROOT/wp-config.php', 'wp-config.php'],
    kept: ['DOCROOT/.maintenance'],
  },
  recipe: { needsKey: true },

  usualDocroot: '.',
  secretsFile: 'DOCROOT/wp-config.php',
  marksFor: (docroot) => [posix.join(docroot, 'index.php'), posix.join(docroot, 'wp-content')],
  findsItsDatabase: true,
  versionFile: 'DOCROOT/wp-includes/version.php',

  deniedUrls: { always: [String.raw`^/wp-content/debug\.log$`] },

  loadHooks: () => import('./hooks.ts'),
};
