import { mkdirSync, mkdtempSync, realpathSync, rmSync, symlinkSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, posix } from 'node:path';
import * as fc from 'fast-check';
import { expect, test } from 'vitest';
import { entryPath, leavesTree } from '../../../src/worker/artifact/entry-paths.ts';

fc.configureGlobal({ seed: 20270105, numRuns: 500 });
const pathOf = (...parts) =>
  fc
    .array(fc.constantFrom(...parts), { minLength: 1, maxLength: 4 })
    .map((names) => names.join('/'));

test('an accepted entry lands inside the tree, where its name says', async () => {
  await fc.assert(
    fc.property(pathOf('a', 'b', '..', '.', '', '...'), (name) => {
      const path = entryPath(name);
      if (path === undefined) expect(name).toMatch(/^\/|(^|\/)\.\.(\/|$)/);
      else expect(posix.relative('/tree', posix.resolve('/tree', name))).toBe(path);
    }),
  );
});

test('links that are said to stay inside do so when the kernel follows them', async () => {
  const target = pathOf('..', '..', '.', 'd', 'x', 'y');
  let followed = 0;
  await fc.assert(
    fc.property(target, target, (first, second) => {
      const links = new Map([
        ['x', first],
        ['d/y', second],
      ]);
      const tree = realpathSync(mkdtempSync(join(tmpdir(), 'siterun-links-')));
      mkdirSync(join(tree, 'd'));
      for (const [path, to] of links) symlinkSync(to, join(tree, path));
      for (const path of [...links.keys()].filter((link) => !leavesTree(link, links))) {
        let real = tree;
        try {
          real = realpathSync.native(join(tree, path));
          followed++;
        } catch {
          // A dangling link leads nowhere.
        }
        expect(`${real}/`.startsWith(`${tree}/`)).toBe(true);
      }
      rmSync(tree, { recursive: true });
    }),
  );
  expect(followed).toBeGreaterThan(50);
});
