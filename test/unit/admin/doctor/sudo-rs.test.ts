// What sudo-rs lists, read back into what sudoers says.
import { mkdtempSync, realpathSync, rmSync, symlinkSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { asWritten } from '../../../../src/admin/doctor/as-written.ts';
import { grantsIn, hasNoRights } from '../../../../src/admin/doctor/sudo-listing.ts';

function read(listed, ...sudoers) {
  const [grant] = grantsIn(`User a may run the following commands on web1:\n    ${listed}\n`);
  const lines = sudoers.map((text) => ({ file: '/etc/sudoers', first: 1, last: 1, text }));
  const rules = lines.filter(({ text }) => text.startsWith('a '));
  return asWritten(grant, lines, rules);
}

test.each([
  ['R', ['Runas_Alias R = root, alpha'], ['root', 'alpha']],
  ['R', ['Runas_Alias R=ALL,!root'], ['ALL', '!root']],
  ['R', ['Runas_Alias R = dev, #0 # and not alpha, beta'], ['dev', '#0']],
  ['R', ['Runas_Alias R = "root"'], ['root']],
  ['R : R', ['Runas_Alias Q = dev : R = alpha, Q'], ['alpha', 'dev']],
  ['dev, !R', ['Runas_Alias R = alpha, ! Q', 'Runas_Alias Q = root'], ['dev', '!alpha', 'root']],
])('(%s) under %j is %j', (runAs, sudoers, users) => {
  expect(read(`(${runAs}) ALL`, ...sudoers)).toMatchObject({ runAs: users, isPartial: false });
});

test.each([
  ['(R) ALL', []],
  ['(R) ALL', ['User_Alias R = dev']],
  ['(R) ALL', ['Runas_Alias R = Q', 'Runas_Alias Q = R']],
  ['(root) ???', []],
])('%s under %j is not known in full', (listed, sudoers) => {
  expect(read(listed, ...sudoers).isPartial).toBe(true);
});

test.each([
  [['a ALL=(: www-data) ALL'], []],
  [['a ALL=(root : www-data) ALL'], ['root']],
  [['a ALL=(:www-data) ALL', 'a ALL=(root:www-data) ALL'], ['root']],
  [[], ['root']],
])('(root : www-data) from %j runs as %j', (sudoers, users) => {
  expect(read('(root : www-data) ALL', ...sudoers).runAs).toEqual(users);
});

test('a command is also given as it is written, through a link or as a directory', () => {
  const folder = realpathSync(mkdtempSync(join(tmpdir(), 'siterun-')));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  const link = join(folder, 'link');
  symlinkSync('.', link);
  const first = (listed, ...sudoers) => read(`(root) ${listed}`, ...sudoers).commands[0];

  expect(first(`${folder}/x y`, `a ALL=NOPASSWD: ${link}/x y`)).toBe(`${link}/x y`);
  expect(first(`${folder}/x`, `Cmnd_Alias C = /z, ${link}/x`, 'a ALL=C')).toBe(`${link}/x`);
  expect(first(`${folder}/*`, `a ALL=${link}/`)).toBe(`${link}/`);
  expect(first(`${folder}/x`, `Cmnd_Alias UNUSED = ${link}/x`)).toBe(`${folder}/x`);
});

test.each([
  ["sudo-rs: Sorry, user root is not allowed to execute 'list' as a on web1.", true],
  ["Sorry, user root is not allowed to execute 'list' as a on web1.", false],
  ["sudo-rs: user 'a' not found", false],
])('whether %j means that there is no right', (stderr, expected) => {
  expect(hasNoRights({ stdout: '', stderr })).toBe(expected);
});
