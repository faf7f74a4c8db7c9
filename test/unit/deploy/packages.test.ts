import { expect, test } from 'vitest';
import {
  hasInstallHooks,
  isDecisive,
  namesFromElsewhere,
} from '../../../src/deploy/packages/manifest.ts';

const remote = (name, more) => ({ name, dist: { url: 'https://example.org/a.zip' }, ...more });
const local = (name, more) => ({ name, dist: { type: 'path', url: 'packages/a' }, ...more });

test.each([
  ['composer.lock', true],
  ['site/composer.patches.json', true],
  ['web/modules/custom/a/composer.json', true],
  ['patches/fix.txt', true],
  ['patches.lock.json', true],
  ['fixes/1.patch', true],
  ['fixes/1.diff', true],
  ['src/EventDispatcher.php', false],
  ['src/Patchwork.php', false],
  ['docs/composer.md', false],
])('%s decides the packages: %s', (path, is) => {
  expect(isDecisive(`100644 0a1b 0\t${path}`)).toBe(is);
});

test('so does a submodule', () => {
  expect(isDecisive('160000 0a1b 0\tthemes/a')).toBe(true);
});

test("the site's own code takes part through a script for packages, or a plugin of its own", () => {
  const lock = { packages: [remote('a/plugin', { type: 'composer-plugin' }), local('a/library')] };
  const usual = { 'post-install-cmd': 'x', 'pre-package-uninstall': 'x' };
  expect(hasInstallHooks({ scripts: usual }, lock)).toBe(false);
  expect(hasInstallHooks({ scripts: { 'post-package-install': 'x' } }, lock)).toBe(true);
  expect(hasInstallHooks({}, { 'packages-dev': [local('a/b', { type: 'composer-plugin' })] })).toBe(
    true,
  );
});

test('a lock file fixes neither a local package nor a patch that its address may change', () => {
  const request = 'https://git.example.org/-/merge_requests/1.diff';
  const lock = {
    packages: [
      local('a/local'),
      { name: 'a/archive', dist: { url: 'file:///srv/a.zip' } },
      { name: 'a/metapackage' },
      remote('a/distribution', { extra: { patches: { 'a/by-dependency': { fix: request } } } }),
    ],
  };
  const patches = {
    'a/request': [{ description: 'A fix', url: request }],
    'a/upload': { fix: 'https://www.drupal.org/files/issues/2027-01-01/1.patch' },
    'a/file': { 'https://example.org/issues/1': 'patches/1.patch' },
  };
  expect(namesFromElsewhere(lock, [undefined, null, { patches }])).toEqual([
    ...['a/local', 'a/archive', 'a/request', 'a/by-dependency'],
  ]);
});
