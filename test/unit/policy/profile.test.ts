import { expect, test } from 'vitest';
import { inLayout, sharedPatternsOf, writableByAnyPath } from '../../../src/policy/layout.ts';
import { policyWith } from './policies.ts';

test.each([
  ['wordpress', { database: 'auto' }, false],
  ['symfony', {}, false],
  ['symfony', { deploy: { recipe: true } }, true],
  ['laravel', {}, true],
  ['bedrock', { deploy: { recipe: false } }, false],
  ['generic', { deploy: { recipe: true } }, false],
])('whether %s with %j has a recipe', (profile, fields, hasRecipe) => {
  expect(policyWith({ profile, ...fields }).application.hasRecipe).toBe(hasRecipe);
});

test('a symfony policy without the recipe shares its log alone, and only warns', () => {
  const policy = policyWith({ profile: 'symfony', docroot: 'public' });
  expect(policy.application).toMatchObject({ writable: ['var/cache', 'var/log'], isStrict: false });
  expect(sharedPatternsOf(policy)).toEqual(['var/log']);
});

test("Laravel's own cache and link are not shared, even if the policy lists them as writable", () => {
  const writable = ['bootstrap/cache', 'public/storage'];
  const policy = policyWith({ profile: 'laravel', docroot: 'public', permissions: { writable } });
  expect(sharedPatternsOf(policy)).toEqual(['storage']);
});

test('a link to a writable directory is writable too', () => {
  const deploy = { links: { 'web/pictures': 'data/pictures', 'web/docs': 'docs' } };
  const policy = policyWith({ deploy, permissions: { writable: ['data'] } });
  expect(writableByAnyPath(policy)).toEqual(['data', 'web/pictures']);
});

test('a pattern also applies to what shared/ has under another name', () => {
  const policy = policyWith({ layout: 'releases', deploy: { sharedAs: { 'web/sites/a': 'a' } } });
  expect(inLayout(policy, ['web/sites/*/files'])).toContain('shared/a/files');
  expect(inLayout(policy, ['web/themes'])).toEqual(['shared/web/themes', 'releases/*/web/themes']);
});

test('suexec is the key phpRunsAsOwner, with its own rule for php.ini', () => {
  const fields = { docroot: 'public_html', phpRunsAsOwner: false };
  expect(policyWith({ ...fields, profile: 'suexec' }).application).toMatchObject({
    phpRunsAsOwner: true,
    rules: [
      { path: '.', folders: '700', files: '600' },
      { path: 'public_html', folders: '755', files: '644' },
      { path: '**/php.ini', files: '600' },
    ],
  });
});
