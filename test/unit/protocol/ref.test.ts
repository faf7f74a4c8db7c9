import { spawnSync } from 'node:child_process';
import * as fc from 'fast-check';
import { expect, test } from 'vitest';
import { parseRef } from '../../../src/protocol/ref.ts';

const pieces = [
  ...'ab1é/./-+@{}~^:?*[\\ \n\0',
  '..',
  '.lock',
  'origin/',
  'refs/tags/',
  'HEAD',
  '\u202e',
];
const anyRef = fc.string({
  unit: fc.oneof(fc.constantFrom('a', 'b/c'), fc.constantFrom(...pieces)),
  maxLength: 5,
});

test('git accepts every name that the parser accepts, and none reads as an option', async () => {
  let accepted = 0;
  await fc.assert(
    fc.property(anyRef, (ref) => {
      const { branch, tag } = parseRef(ref);
      const name = branch ?? tag;
      if (name === undefined) return;
      accepted++;
      expect(name).not.toMatch(/^[-+]/);
      expect(ref.endsWith(name)).toBe(true);
      expect(spawnSync('git', ['check-ref-format', `refs/heads/${name}`]).status).toBe(0);
    }),
    { seed: 20270105, numRuns: 1000 },
  );
  expect(accepted).toBeGreaterThan(100);
});

test.each([
  ['main', { branch: 'main', tag: 'main' }],
  ['origin/release/1.10', { branch: 'release/1.10' }],
  ['refs/remotes/origin/main', { branch: 'main' }],
  ['refs/heads/origin/x', { branch: 'origin/x' }],
  ['refs/tags/v1', { tag: 'v1' }],
  ['DEADbeef', { branch: 'DEADbeef', tag: 'DEADbeef', commit: 'deadbeef' }],
  ['a'.repeat(40), { commit: 'a'.repeat(40) }],
  ...['--upload-pack=x', '+main', 'origin/-x', 'main~1', 'main@{1}', 'a:b', 'HEAD', ''].map(
    (ref) => [ref, {}],
  ),
])('%j means %j', (ref, meanings) => {
  expect(parseRef(ref)).toEqual(meanings);
});
