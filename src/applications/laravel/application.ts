import { posix } from 'node:path';
import type { Application } from '../application.ts';

export const laravel: Application = {
  paths: {
    landmarks: ['artisan', 'DOCROOT/index.php'],
    writable: ['storage'],
    perRelease: ['bootstrap/cache'],
    secrets: ['.env', 'storage/*.key'],
    generated: [
      'bootstrap/cache/**',
      'storage/framework/views/**',
      'storage/framework/cache/*.php',
      'storage/framework/maintenance.php',
    ],
  },
  links: { 'DOCROOT/storage': 'storage/app/public' },
  recipe: { sqliteFolder: 'storage' },
  isStrict: true,

  usualDocroot: 'public',
  secretsFile: '.env',
  marksFor: (docroot) =>
    /^public(_html)?$/.test(docroot) ? ['artisan', posix.join(docroot, 'index.php')] : undefined,
  findsItsDatabase: true,
  versionFile: 'vendor/laravel/framework/src/Illuminate/Foundation/Application.php',

  deniedUrls: { besideDocroot: ['^/(app|bootstrap|config|database|resources|routes|storage)/'] },

  needsPhpCommandLine: true,
  loadHooks: () => import('./hooks.ts'),
};
