import { expect, test } from 'vitest';
import { asFlag, asKey, optionsOf, problemWithOptions } from '../../../src/admin/serve/options.ts';
import { addSiteServe } from '../../../src/cli/site-serve.ts';
import { compilePolicy } from '../../../src/policy/compile/compile.ts';
import { serveShape } from '../../../src/policy/serve.schema.ts';
import { Command } from 'commander';

const SERVE = { with: 'nginx-fpm', serverNames: ['a.test'] };
const BASE = { version: 1, owner: 'a', root: '/a', profile: 'generic', callers: [], keys: [] };
const compile = (keys) =>
  compilePolicy(
    'alpha',
    { name: 'p', bytes: Buffer.from(JSON.stringify({ ...BASE, ...keys })) },
    {},
  );

test('each flag of "site serve" is a key of the policy, and each key a flag', () => {
  const site = new Command();
  addSiteServe(site);
  const flags = site.commands[0].options.map(({ long }) => long);
  const keys = Object.keys(serveShape.properties).map((key) => asFlag(key));
  expect([...keys, '--json', '--print', '--remove'].sort()).toEqual(flags.sort());
});

test.each([
  [{}, 'web-alpha:web-alpha'],
  [{ group: 'www-data' }, 'web-alpha:web-alpha'],
  [{ group: 'apache', webUser: 'nginx' }, 'web-alpha:web-alpha'],
  [{ group: 'front', serve: { frontUser: 'front' } }, 'web-alpha:web-alpha'],
  [{ group: 'shop' }, 'shop:shop'],
  [{ group: 'www-data', webUser: 'php' }, 'php:php'],
  [{ group: 'shop', webUser: 'php' }, 'php:shop'],
  [{ group: 'shop', serve: { webUser: 'php' } }, 'php:php'],
  [{ group: 'shop', webUser: 'php', serve: { webUser: 'php' } }, 'php:shop'],
])('with serve, %j has PHP run as %s', (keys, accounts) => {
  const { webUser, group } = compile({ ...keys, serve: { ...SERVE, ...keys.serve } });
  expect(`${webUser}:${group}`).toBe(accounts);
});

test.each([
  [{}, '"group" is missing'],
  [{ serve: { with: 'nginx-fpm' } }, '"serve.serverNames" is missing'],
  [{ serve: { ...SERVE, serverName: 'a' } }, 'Did you mean "serverNames"'],
  [{ serve: { ...SERVE, serverNames: ['a; return 200'] } }, 'must be a host name'],
  [{ serve: { ...SERVE, port: 0 } }, 'must be a whole number from 1 to 65535'],
  [{ serve: { ...SERVE, sftpKeys: ['/root/a.pub'] } }, 'not the name of that file'],
  [{ serve: { ...SERVE, sftpKeys: ['ssh-rsa AAAAB\nMatch all'] } }, 'the line in an ssh .pub'],
  [{ webUser: 'one', serve: { ...SERVE, webUser: 'other' } }, 'differ. Keep one'],
])('%j is refused', (keys, words) => expect(() => compile(keys)).toThrow(words));

test('an SFTP login turns ACLs on, unless the policy says otherwise', () => {
  const serve = { ...SERVE, sftp: true };
  const acls = [{ serve: SERVE }, { serve }, { serve, permissions: { acl: false } }];
  expect(acls.map((keys) => compile(keys).application.acl)).toEqual([false, true, false]);
});

test('a mistake is named as the operator wrote it', () => {
  const keys = { ...SERVE, tlsCert: '/a' };
  expect([asFlag, asKey].map((spell) => problemWithOptions(optionsOf(keys, spell)))).toEqual([
    'Give both --tls-cert and --tls-key, or neither.',
    'Give both serve.tlsCert and serve.tlsKey, or neither.',
  ]);
  expect(problemWithOptions(optionsOf(SERVE, asKey))).toBeUndefined();
});
