import { expect, test } from 'vitest';
import {
  isSafeUnderAnyName,
  isSpecialFile,
  isStrangers,
  isTooDeep,
} from '../../../src/permissions/guards.ts';
import { DESIGNER, fifo, file, folder, link, owned, OWNER, STRANGER, WEB } from './inodes.ts';

test.each([
  [OWNER, false],
  [WEB, false],
  [DESIGNER, false],
  [STRANGER, true],
  [0, true],
])("a file of uid %i, where a rule names a designer, is a stranger's: %s", (uid, expected) => {
  expect(isStrangers(file(0o644, uid), DESIGNER, { uid: OWNER, adoptUids: [WEB] })).toBe(expected);
});

test.each([
  ["stays the owner's and closed", file(0o666), owned(0o640), true],
  ['would be adopted', file(0o640, WEB), owned(0o640), false],
  ['would be given away', file(0o640), owned(0o640, DESIGNER), false],
  ['would be opened to its group', file(0o640), owned(0o660), false],
  ['would be opened to others', file(0o640), owned(0o642), false],
])('a file that %s may have a second name', (_, inode, wanted, expected) => {
  expect(isSafeUnderAnyName(inode, wanted, OWNER)).toBe(expected);
});

test('only files, folders and links are ordinary', () => {
  expect([file(0), folder(0), link(), fifo(0)].map(isSpecialFile)).toEqual([
    false,
    false,
    false,
    true,
  ]);
});

test('the limits on depth are 500 levels and 3,500 bytes', () => {
  const entries = [
    [500, 3500],
    [501, 1],
    [1, 3501],
  ].map(([depth, length]) => ({ depth, path: 'a'.repeat(length) }));
  expect(entries.map(isTooDeep)).toEqual([false, true, true]);
});
