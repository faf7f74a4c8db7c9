import { posix } from 'node:path';
import * as fc from 'fast-check';
import { expect, test } from 'vitest';
import { validateWrittenPolicy } from '../../../src/generated/WrittenPolicy.js';
import { compilePatterns } from '../../../src/policy/patterns.ts';

fc.configureGlobal({ seed: 20270105, numRuns: 1000 });

const base = {
  version: 1,
  owner: 'a',
  group: 'g',
  root: '/a',
  profile: 'generic',
  callers: [],
  keys: [],
};
const anyPath = fc.string({
  unit: fc.constantFrom('a', 'a', '/', '/', '.', '..', ' ', '\n', '\0', 'é'),
  maxLength: 6,
});

test('a path that the policy accepts is in normal form and stays inside the site', async () => {
  let accepted = 0;
  await fc.assert(
    fc.property(anyPath, (path) => {
      const inSite = [
        { docroot: path },
        { rsync: { x: { from: '/x', to: path } } },
        { permissions: { skip: [path] } },
      ];
      if (inSite.some((fields) => validateWrittenPolicy({ ...base, ...fields }))) {
        accepted++;
        expect(posix.relative('/site', posix.resolve('/site', path)) || '.').toBe(path);
        expect(`${posix.resolve('/site', path)}/`).toMatch(/^\/site\/[^\n\0]*$/);
      }
      if (validateWrittenPolicy({ ...base, root: path })) {
        expect(posix.resolve(path)).toBe(path);
        expect(path).not.toBe('/');
      }
    }),
  );
  expect(accepted).toBeGreaterThan(50);
});

test('a pattern without a star matches itself and nothing else', async () => {
  const name = fc.string({
    unit: fc.constantFrom(...'ab.+?^$(){}[]|\\/\n'),
    minLength: 1,
    maxLength: 4,
  });
  await fc.assert(
    fc.property(name, name, (pattern, other) => {
      expect(compilePatterns([pattern]).test(pattern)).toBe(true);
      expect(compilePatterns([pattern]).test(other)).toBe(pattern === other);
    }),
  );
});

test('a star matches any one name, and never two', async () => {
  const name = fc.string({ unit: 'binary', minLength: 1 }).filter((text) => !text.includes('/'));
  await fc.assert(
    fc.property(name, name, (one, two) => {
      expect(compilePatterns(['sites/*/files']).test(`sites/${one}/files`)).toBe(true);
      expect(compilePatterns(['sites/*/files']).test(`sites/${one}/${two}/files`)).toBe(false);
      expect(compilePatterns(['sites/**/files']).test(`sites/${one}/${two}/files`)).toBe(true);
    }),
  );
});

test('no patterns match nothing', () => {
  expect(['', 'a'].filter((name) => compilePatterns([]).test(name))).toEqual([]);
});
