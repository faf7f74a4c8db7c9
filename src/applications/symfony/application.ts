import type { Application } from '../application.ts';

export const symfony: Application = {
  paths: {
    landmarks: ['bin/console'],
    writable: ['var/cache', 'var/log'],
    secrets: ['.env.local', '.env.*.local', '.env.local.php'],
    generated: ['var/cache/**'],
  },

  usualDocroot: 'public',
  marksFor(docroot) {
    if (docroot === 'public') return ['bin/console', 'public/index.php'];
    return docroot === 'web' ? ['bin/console', 'web/app.php'] : undefined;
  },

  deniedUrls: { besideDocroot: ['^/(var|config|src|templates|bin)/'] },

  needsPhpCommandLine: true,
};
