import { expect, test } from 'vitest';
import { pairWithSites } from '../../../src/deploy/backups/incoming.ts';
import { backupsToKeep } from '../../../src/deploy/backups/prune.ts';

test('each kind of backup is pruned apart from the others', () => {
  const kinds = {
    change: { beforeChange: true },
    kept: { kept: true },
    own: {},
    asked: { onDemand: true },
    copy: { files: {} },
  };
  const all = Object.entries(kinds).flatMap(([name, kind]) =>
    [1, 2, 3].map((n) => ({ id: name + n, ...kind })),
  );
  expect(
    backupsToKeep(all, { onDemand: 2, own: 1 })
      .map(({ id }) => id)
      .sort(),
  ).toEqual(['asked2', 'asked3', 'change3', 'copy3', 'kept1', 'kept2', 'kept3', 'own3']);
});

const pairs = (dumps, sites) =>
  pairWithSites(
    dumps.map((uri) => ({ uri })),
    sites.map((name) => ({ name })),
  )
    .map(([{ uri }, { name }]) => `${uri}>${name}`)
    .join(' ');

test("a multisite's dumps go to the site of their name, or else to the next in order", () => {
  expect(pairs(['a', 'b'], ['b', 'a'])).toBe('a>a b>b');
  expect(pairs(['a', 'default', 'b'], ['default', 'x', 'y'])).toBe('a>x default>default b>y');
  expect(() => pairs(['a'], ['a', 'b'])).toThrow('is 1 in the file and 2 in this site');
});
