// When one answer of sudo's may stand for another.
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { describe, expect, onTestFinished, test } from 'vitest';
import {
  alikeSitesIn,
  defaultsMayNameSites,
  HELPER,
} from '../../../../src/admin/doctor/alike-sites.ts';
import { unnamedAmong } from '../../../../src/admin/doctor/alike-users.ts';
import { hasOtherPlugins, sourcesIn, textOf } from '../../../../src/admin/doctor/sudoers-text.ts';

const local = (text) => ({ text, hasDirectory: false });

describe('sites', () => {
  const ours = (...sites) => sites.map((site) => `(root) NOPASSWD: ${HELPER} run ${site}`);
  const alike = (...rules) =>
    alikeSitesIn(
      ['User jenkins may run the following commands on web1:', ...rules.flat()].join('\n    '),
    );

  test.each([
    '(ALL : ALL) ALL',
    '(root) NOPASSWD: /usr/bin/rsync *, /usr/bin/systemctl reload nginx',
    '(root) sudoedit /etc/motd',
    `(root) !${HELPER}`,
  ])('%s fits all or none, so only its place matters', (rule) => {
    expect(alike(rule, ours('a', 'b'), rule, ours('c', 'd'))).toEqual([
      ['a', 'b'],
      ['c', 'd'],
    ]);
  });

  test.each([
    `(root) ${HELPER} run b`,
    `(root) /bin/true, !${HELPER} run b`,
    `(root) NOPASSWD: ${HELPER} run b`,
    `(root) /bin/true, ${HELPER} run\n        b`,
  ])('%j sets one site apart', (rule) => {
    expect(alike(ours('a', 'b', 'c'), rule)).toEqual([['a', 'c']]);
  });

  test.each([
    `(root) ${HELPER} run b*`,
    `(root) ${HELPER} ^run b$`,
    '(root) /usr/local/libexec/*/h* run b',
    '(root) ^/usr/.*$ run b',
    '(root) /opt/link/helper run b',
    '(root) /opt/a link/helper run b',
    '(root) !DEPLOYS',
  ])('%s may tell any sites apart', (rule) => {
    expect(alike(ours('a', 'b', 'c'), rule)).toEqual([]);
  });

  test.each([
    ['Defaults !requiretty', false],
    [`Defaults!${HELPER} !requiretty`, false],
    ['Defaults!/usr/bin/a, /usr/bin/b env_keep += "EDITOR"', false],
    ['Defaults!ONE requiretty', true],
    ['Defaults! ONE requiretty', true],
    ['Defaults!/usr/bin/a , ONE requiretty', true],
  ])('whether %s may name a site', (text, expected) => {
    expect(defaultsMayNameSites(local(text))).toBe(expected);
  });
});

describe('users', () => {
  const users = ['daemon', 'nobody'];

  test.each([
    ['root ALL=(ALL) ALL\nDefaults env_keep += "A"', users],
    [`jenkins ALL=(root) NOPASSWD: ${HELPER} run daemon`, users],
    [`daemon ALL=(root) NOPASSWD: ${HELPER} run a`, ['nobody']],
    ['User_Alias A = jenkins, "NoBody"', ['daemon']],
    ['%daemon ALL=(ALL) ALL', ['nobody']],
    ['#1 ALL=(ALL) ALL', []],
    ['%#1 ALL=(ALL) ALL', []],
    ['+admins ALL=(ALL) ALL', []],
    ['%:admins ALL=(ALL) ALL', []],
    ['d\\x61emon ALL=(ALL) ALL', []],
    ['Defaults group_plugin="group_file.so /etc/sudo-group"', []],
  ])('%j leaves %j unnamed', (text, expected) => {
    expect(unnamedAmong(users, local(text))).toEqual(expected);
  });

  test('rules that are not all here may name anyone', () => {
    expect(unnamedAmong(users, { text: '', hasDirectory: true })).toEqual([]);
    expect(unnamedAmong(users, undefined)).toEqual([]);
  });
});

describe('the text', () => {
  test('has each included file and no comment, or is not given', () => {
    const folder = mkdtempSync(join(tmpdir(), 'siterun-'));
    onTestFinished(() => rmSync(folder, { recursive: true }));
    const read = (text) => {
      writeFileSync(join(folder, 'sudoers'), text);
      return textOf(join(folder, 'sudoers'));
    };
    mkdirSync(join(folder, 'more'));
    writeFileSync(join(folder, 'more/one'), 'b,\\\nc');
    expect(read('# A comment ends here \\\na\n#1000 x\n@includedir more')).toBe('a\n#1000 x\nb, c');
    for (const line of [
      '@includedir more.%h',
      '@includedir  more',
      '#include gone',
      '@include sudoers',
    ])
      expect(() => read(line), line).toThrow();
  });

  test('is not all that decides where sudo has other sources or plugins', () => {
    expect(sourcesIn('passwd: files sss\n#sudoers: ldap')).toEqual(['files']);
    expect(sourcesIn('sudoers:  files sss # SSSD')).toEqual(['files', 'sss']);
    expect(hasOtherPlugins('#Plugin a a.so\nPlugin sudoers_policy sudoers.so\n')).toBe(false);
    expect(hasOtherPlugins('Plugin sudoers_policy sudoers.so sudoers_file=/a')).toBe(true);
    expect(hasOtherPlugins('Plugin python_approval python_plugin.so')).toBe(true);
  });
});
