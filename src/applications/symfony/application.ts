import type { Application } from '../application.ts';

export const symfony: Application = {
  paths: {
    landmarks: ['bin/console'],
    writable: ['var/log'],
    // It has the paths of its own release compiled in.
    perRelease: ['var/cache'],
    secrets: ['.env.local', '.env.*.local', '.env.local.php'],
    generated: ['var/cache/**'],
  },
  recipe: {
    needsKey: true,
    paths: { writable: ['var/share', 'var/sessions', 'DOCROOT/uploads'] },
    sqliteFolder: 'var/share',
  },

  usualDocroot: 'public',
  secretsFile: '.env.local',
  marksFor(docroot) {
    if (docroot === 'public') return ['bin/console', 'public/index.php'];
    return docroot === 'web' ? ['bin/console', 'web/app.php'] : undefined;
  },
  findsItsDatabase: true,
  versionFile: 'vendor/symfony/http-kernel/Kernel.php',

  deniedUrls: { besideDocroot: ['^/(var|config|src|templates|bin)/'] },

  needsPhpCommandLine: true,
  loadHooks: () => import('./hooks.ts'),
};
