import { posix } from 'node:path';
import type { Application } from '../application.ts';

/** WordPress from Composer: core in DOCROOT/wp, its content in DOCROOT/app, and its settings in .env. */
export const bedrock: Application = {
  paths: {
    landmarks: ['config/application.php', 'DOCROOT/index.php', 'DOCROOT/app'],
    writable: ['DOCROOT/app/uploads', 'DOCROOT/app/cache'],
    secrets: ['.env', '.env.local'],
    kept: ['DOCROOT/wp/.maintenance'],
  },
  recipe: {},
  isStrict: true,

  usualDocroot: 'web',
  secretsFile: '.env',
  marksFor: (docroot) => [
    'config/application.php',
    posix.join(docroot, 'wp-config.php'),
    posix.join(docroot, 'app'),
  ],
  findsItsDatabase: true,
  versionFile: 'DOCROOT/wp/wp-includes/version.php',

  deniedUrls: { always: [String.raw`^/app/debug\.log$`, String.raw`\.blade\.php(/|$)`] },

  needsPhpCommandLine: true,
  loadHooks: () => import('./hooks.ts'),
};
