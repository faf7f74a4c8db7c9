import { posix } from 'node:path';
import type { Application } from '../application.ts';
import { detectMultisite } from './detect-multisite.ts';

export const drupal: Application = {
  paths: {
    landmarks: ['DOCROOT/index.php', 'DOCROOT/sites'],
    writable: ['DOCROOT/sites/*/files', 'DOCROOT/sites/*/private', 'private'],
    secrets: ['DOCROOT/sites/*/settings*.php', 'DOCROOT/sites/*/services*.yml'],
    generated: ['DOCROOT/sites/*/files/php/**'],
  },
  makesFilesReadOnly: true,
  releasesShareCaches: true,

  usualDocroot: 'web',
  secretsFile: 'DOCROOT/sites/default/settings.php',
  marksFor: (docroot) => [posix.join(docroot, 'index.php'), posix.join(docroot, 'sites')],
  detectMultisite,
  findsItsDatabase: true,
  versionFile: 'DOCROOT/core/lib/Drupal.php',

  deniedUrls: {
    always: [
      String.raw`^/sites/[^/]+/(private|files/(private|php|config_[^/]+))(/|$)`,
      String.raw`\.(engine|install|make|module|profile|po|sh|sql|sqlite|theme|twig|tpl(\.php)?|xtmpl|yml)$`,
    ],
    besideDocroot: ['^/private/'],
  },

  needsPhpCommandLine: true,
  migratesByItself: true,
  loadHooks: () => import('./hooks.ts'),
};
