import * as fc from 'fast-check';
import { expect, test } from 'vitest';
import { differs, isUnderProfile, wantedByProfile } from '../../../src/permissions/wanted.ts';
import { DESIGNER, file, folder, link, owned, OWNER, SITE, STRANGER, WEB } from './inodes.ts';

const wanted = (inode, zone, place) =>
  wantedByProfile(inode, { zone, isSetByHost: false, rules: [], ...place }, SITE);

test.each([
  ['code', folder(0o777), owned(0o2750)],
  ['code', file(0o666, WEB), owned(0o640)],
  ['code', file(0o4700), owned(0o750)],
  ['code', file(0o655), owned(0o640)],
  ['writable', folder(0o700), owned(0o2770)],
  ['writable', file(0o755, WEB), owned(0o660)],
  ['htaccess', file(0o666), owned(0o640)],
  ['secret', file(0o744), owned(0o440)],
  ['git', folder(0o2755, WEB, OWNER), owned(0o700, OWNER, OWNER)],
  ['git', link(WEB), owned(0o777)],
  ['inside-git', file(0o4444, WEB, OWNER), owned(0o444, OWNER, OWNER)],
  ['inside-git', folder(0o2755), owned(0o2755)],
  ['code', link(WEB, OWNER), owned(0o777, OWNER, OWNER)],
  ['writable', link(WEB), owned(0o777, WEB)],
])('in the zone %s, %j should be %j', (zone, inode, expected) => {
  expect(wanted(inode, zone)).toEqual(expected);
});

test('later rules win, each only in what it names', () => {
  const rules = [
    { uid: DESIGNER, gid: 50, fileMode: 0o664, folderMode: 0o2775 },
    { gid: 51, fileMode: 0o644 },
  ];
  expect(wanted(file(0o600), 'code', { rules })).toEqual(owned(0o644, DESIGNER, 51));
  expect(wanted(file(0o700), 'code', { rules })).toEqual(owned(0o755, DESIGNER, 51));
  expect(wanted(folder(0o700), 'code', { rules })).toEqual(owned(0o2775, DESIGNER, 51));
});

test.each([
  ['secret', 0o440],
  ['htaccess', 0o640],
])('a rule opens a %s only if it names that very path', (zone, mode) => {
  const rule = { fileMode: 0o664 };
  expect(wanted(file(0), zone, { rules: [{ ...rule, isExact: false }] }).mode).toBe(mode);
  expect(wanted(file(0), zone, { rules: [{ ...rule, isExact: true }] }).mode).toBe(0o664);
});

test("a rule's user keeps its own link, and is given no other", () => {
  const rules = [{ uid: DESIGNER }];
  expect(wanted(link(DESIGNER), 'code', { rules }).uid).toBe(DESIGNER);
  expect(wanted(link(WEB), 'code', { rules }).uid).toBe(OWNER);
});

test.each([
  [folder(0o755, 0, 0), 0],
  [folder(0o750, 0, WEB), 0],
  [folder(0o750, 0, 0), OWNER],
  [folder(0o705, 0, WEB), OWNER],
  [folder(0o711, STRANGER, 0), OWNER],
])('a folder that the host set, %j, keeps its mode and is to belong to %i', (inode, uid) => {
  expect(wanted(inode, 'code', { isSetByHost: true })).toEqual(
    owned(inode.mode & 0o7777, uid, inode.gid),
  );
});

test('with no rule, no file gets setuid or setgid, and what is right stays right', () => {
  const zones = fc.constantFrom('code', 'writable', 'htaccess', 'secret', 'git', 'inside-git');
  const ids = fc.constantFrom(OWNER, WEB, STRANGER);
  const property = fc.property(
    zones,
    fc.constantFrom(file, folder),
    fc.nat(0o7777),
    ids,
    ids,
    (zone, make, mode, uid, gid) => {
      const once = wanted(make(mode, uid, gid), zone);
      if (make === file) expect(once.mode & 0o6000).toBe(0);
      const repaired = make(once.mode, once.uid, once.gid);
      expect(differs(repaired, wanted(repaired, zone))).toBe(false);
    },
  );
  return fc.assert(property, { seed: 20270105, numRuns: 1000 });
});

test('a site is under its profile once its root has the web group and setgid', () => {
  const roots = [folder(0o2750), folder(0o750), folder(0o2750, OWNER, OWNER)];
  expect(roots.map((root) => isUnderProfile(root, WEB))).toEqual([true, false, false]);
});
