import { expect, test } from 'vitest';
import { entersAfterStep, wantedAfterStep } from '../../../src/permissions/after-step.ts';
import { wantedByProfile } from '../../../src/permissions/wanted.ts';
import { DESIGNER, file, folder, owned, OWNER, SITE, STRANGER, WEB } from './inodes.ts';

function after(inode, zone, { isUnderProfile = true, rules = [] } = {}) {
  const byProfile = wantedByProfile(inode, { zone, isSetByHost: false, rules }, SITE);
  return wantedAfterStep(inode, zone, byProfile, { ...SITE, adoptUids: [WEB], isUnderProfile });
}

test.each([
  ['code that has the group keeps its mode', file(0o600), 'code', owned(0o600)],
  ['code without it gets both', file(0o600, OWNER, OWNER), 'code', owned(0o640)],
  ['a folder gets setgid back', folder(0o755), 'code', owned(0o2750)],
  ['a read-only folder stays so', folder(0o555), 'code', owned(0o2550)],
  ['a secret is closed', file(0o644), 'secret', owned(0o440)],
  ["the owner's upload is opened", file(0o600), 'writable', owned(0o660)],
  ["the web user's upload is not adopted", file(0o600, WEB), 'writable', owned(0o600, WEB)],
  [
    "a stranger's folder is wrong, so the walk keeps out",
    folder(0o2770, STRANGER),
    'writable',
    owned(0o2770),
  ],
])('%s', (_, inode, zone, expected) => {
  expect(after(inode, zone)).toEqual(expected);
});

test("nothing is given to a rule's user", () => {
  const rules = [{ uid: DESIGNER }];
  expect(after(file(0o600, OWNER, OWNER), 'code', { rules })).toEqual(owned(0o600, OWNER, OWNER));
});

test('before the profile is in force, only uploads change', () => {
  const [inode, early] = [file(0o644, OWNER, OWNER), { isUnderProfile: false }];
  expect(after(inode, 'code', early)).toEqual(owned(0o644, OWNER, OWNER));
  expect(after(inode, 'secret', early)).toEqual(owned(0o644, OWNER, OWNER));
  expect(after(inode, 'writable', early)).toEqual(owned(0o660));
});

test.each([
  ['code', folder(0o2750), false, true],
  ['git', folder(0o700), true, false],
  ['writable', folder(0o2770), false, false],
  ['writable', folder(0o2770), true, true],
  ['writable', folder(0o755, OWNER, OWNER), false, true],
])('%s %j after a step that wrote uploads (%s) is entered: %s', (zone, inode, wrote, expected) => {
  expect(entersAfterStep(inode, zone, wrote, SITE)).toBe(expected);
});
