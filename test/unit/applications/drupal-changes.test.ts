import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { bringsUpdate } from '../../../src/applications/drupal/changes.ts';

const LIVE = {
  'config/sync/core.extension.yml': 'module: {}',
  'config/sync/language/de/system.site.yml': 'name: Seite',
  'web/modules/shop/shop.install': 'function shop_update_11001() {}',
};

function release(files) {
  const root = mkdtempSync(join(tmpdir(), 'release-'));
  onTestFinished(() => rmSync(root, { recursive: true }));
  for (const [path, text] of Object.entries(files).filter(([, text]) => text !== undefined)) {
    mkdirSync(dirname(join(root, path)), { recursive: true });
    writeFileSync(join(root, path), text);
  }
  return root;
}

test.each([
  [true, 'web/modules/shop/shop.install', 'function shop_update_11002 (&$sandbox) {}'],
  [true, 'web/modules/shop/shop.post_update.php', 'function shop_post_update_prices() {}'],
  [true, 'web/modules/shop/shop.deploy.php', 'function shop_deploy_pages() {}'],
  [true, 'config/sync/system.site.yml', 'name: Site'],
  [true, 'config/sync/language/de/system.site.yml', 'name: Laden'],
  [true, 'config/sync/language/de/system.site.yml', undefined],
  [false, 'web/modules/shop/shop.install', '/** Reworded. */ function shop_update_11001() {}'],
  [false, 'web/modules/shop/src/Hook/Banner.php', 'class Banner {}'],
  [false, 'web/modules/shop/shop.routing.yml', 'shop.cart: {}'],
  [false, 'web/modules/shop/tests/modules/a/a.install', 'function a_update_1() {}'],
])('%s if %s becomes %j', (expected, path, text) => {
  expect(bringsUpdate(release(LIVE), release({ ...LIVE, [path]: text }))).toBe(expected);
});
