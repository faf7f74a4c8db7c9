import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { downloadOf } from '../composer.ts';

/** "npm run test:drush" sets this. Without it, the tests use a stand-in for Drush. */
export const usesRealDrush = process.env.SITERUN_TEST_DRUSH === 'real';

const manifest = JSON.parse(
  readFileSync(join(import.meta.dirname, '../../fixtures/drupal/composer.json'), 'utf8'),
);
if (usesRealDrush) manifest.require['drush/drush'] = '^13';

export const { folder: drupalFolder, ensure: ensureDrupal } = downloadOf(
  'drupal',
  { 'composer.json': JSON.stringify(manifest, undefined, 2) },
  `composer update --no-dev --no-audit --quiet
  cd web/core; rm -rf tests modules/*/tests profiles/tests profiles/demo_umami`,
);

const project = structuredClone(manifest);
project.require['drupal/core-composer-scaffold'] = '~11.3.0';
project.config['allow-plugins'] = {
  'drupal/core-composer-scaffold': true,
  ...manifest.config['allow-plugins'],
};
project.extra['drupal-scaffold'] = { locations: { 'web-root': 'web/' } };
if (!usesRealDrush) project.scripts = { 'post-install-cmd': 'cp -r stand-in/. vendor' };

/** For the benchmarks: a lock file for all of Drupal, and Composer's cache of its packages. */
export const { folder: drupalProjectFolder, ensure: ensureDrupalProject } = downloadOf(
  'drupal-project',
  { 'installed/composer.json': JSON.stringify(project, undefined, 2) },
  `COMPOSER_CACHE_DIR=/mnt/cache composer update --working-dir=installed --no-dev --no-audit --quiet \\
    --no-scripts --no-autoloader
  mkdir project; mv installed/composer.* project; rm -r installed cache/repo`,
);
