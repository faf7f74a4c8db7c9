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
