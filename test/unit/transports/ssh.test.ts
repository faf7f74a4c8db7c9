import { generateKeyPairSync } from 'node:crypto';
import { Readable } from 'node:stream';
import { execa } from 'execa';
import sshpk from 'sshpk';
import { describe, expect, test, vi } from 'vitest';
import { ByteReader } from '../../../src/system/byte-reader.ts';
import { authorizedKeysLine } from '../../../src/transports/ssh/authorized-key.ts';
import { REMOTE_COMMAND, sshCommand, sshEnvironment } from '../../../src/transports/ssh/command.ts';
import { parseDestination } from '../../../src/transports/ssh/destination.ts';
import { failureToStart, statusCommand } from '../../../src/transports/ssh/failures.ts';
import { readGreeting } from '../../../src/transports/ssh/greeting.ts';
import { transportFor } from '../../../src/transports/transports.ts';
import { makeKey } from '../../support/signer.ts';

describe('an address', () => {
  test.each([
    ['web1', { host: 'web1' }],
    ['ci@web1.example.org:2222', { user: 'ci', host: 'web1.example.org', port: '2222' }],
    ['ci@example.org@web1', { user: 'ci@example.org', host: 'web1' }],
    ['[2001:db8::1]:22', { host: '[2001:db8::1]', port: '22' }],
  ])('%s is read', (text, parts) => expect(parseDestination(text)).toEqual(parts));

  test.each([
    '',
    '-v',
    '-l@web1',
    'a b',
    'web1;id',
    '$(id)@web1',
    'web1\n',
    'web1:0',
    'web1:65536',
    '::1',
    'ssh://web1',
  ])('%j is refused', (text) => expect(() => parseDestination(text)).toThrow('[USER@]HOST[:PORT]'));

  test('is quoted in the status command where a shell would expand it', () => {
    expect(statusCommand('alpha', { ssh: 'ci@[::1]', key: 'my key' })).toContain(
      "--ssh 'ci@[::1]' --key 'my key'",
    );
  });
});

describe("ssh's command line", () => {
  test('ends with the host and a constant', () => {
    const command = sshCommand(parseDestination('ci@[::1]:2222'), {}, undefined);
    expect(command.slice(-3)).toEqual(['--', '::1', REMOTE_COMMAND]);
    expect(command).toEqual(expect.arrayContaining(['User=ci', 'Port=2222', 'BatchMode=yes']));
  });

  test.each([
    ['/no/such/file', 'ENOENT'],
    ['/', 'not a regular file'],
    ['/tmp/${HOME}', 'would misread'],
    ['/tmp/a\nb', 'would misread'],
  ])('refuses the file %j', (sshIdentity, message) => {
    expect(() => sshCommand({ host: 'web1' }, { sshIdentity }, undefined)).toThrow(message);
  });

  test("has none of the variables by which Jenkins finds a build's processes", () => {
    vi.stubEnv('JENKINS_SERVER_COOKIE', 'x').stubEnv('JENKINS_NODE_COOKIE', 'x');
    expect(Object.keys(sshEnvironment(undefined)).join()).not.toContain('COOKIE');
    vi.unstubAllEnvs();
  });

  test.each([
    [{ ssh: 'web1', mailbox: '/m' }, 'not both'],
    [{ ssh: 'web1', pickup: '1s' }, 'for a mailbox'],
    [{ sshIdentity: 'key' }, 'are for ssh'],
  ])('%j is a mistake', (options, message) => expect(() => transportFor(options)).toThrow(message));
});

test('the passphrase is the answer to no other question', async () => {
  const env = { SITERUN_SSH_PASSPHRASE: 'secret' };
  const ask = async (prompt) =>
    (await execa('dist/ssh-askpass', [prompt], { env, reject: false })).stdout;
  expect(await ask("Enter passphrase for key '/k': ")).toBe('secret');
  expect(await ask("ci@jump's password: ")).toBe('');
});

test.each([
  [['alpha'], 'beta', 'CALLER_NOT_ALLOWED'],
  [['alpha'], 'alph', 'CALLER_NOT_ALLOWED'],
  [[], 'alpha', 'CALLER_NOT_ALLOWED'],
  [['--any-site', 'beta'], 'alpha', 'CALLER_NOT_ALLOWED'],
  [['alpha', 'beta'], 'alpha beta', 'USAGE'],
  [['alpha'], '*', 'USAGE'],
  [['--any-site'], '--any-site', 'USAGE'],
  [['--any-site'], '"$(id)', 'USAGE'],
  [['--any-site'], 'a'.repeat(200), 'USAGE'],
])('ssh-entry %j refuses the site %j', async (sites, site, code) => {
  const options = { input: `${site}\n`, reject: false, lines: true };
  const { stdout } = await execa('bash', ['-p', 'dist/ssh-entry', ...sites], options);
  expect(JSON.parse(stdout.at(-1)).error.code).toBe(code);
});

test('the greeting is found behind any noise', async () => {
  const greeting = { event: 'ready', protocol: 1, release: '1', host: 'web1', user: 'ci' };
  const lines = ['null', '{"event":"ready"}', 'x'.repeat(3e6), JSON.stringify(greeting)];
  const output = new ByteReader(Readable.from(lines.map((line) => Buffer.from(`${line}\n`))));
  expect((await readGreeting(output)).greeting).toEqual(greeting);
});

test.each([
  [{ isInstalled: false }, '', 'There is no ssh'],
  [{ status: 1 }, 'This account is currently not available.', 'not available). The account needs'],
  [
    { status: 255, said: 'UNPROTECTED PRIVATE KEY FILE\nPermission denied (publickey).' },
    '',
    '600',
  ],
  [{ status: 255, said: 'kex_exchange_identification: read: reset' }, '', 'MaxStartups'],
])('the ending %j is explained', (ending, noise, message) => {
  const error = failureToStart(
    { address: 'web1' },
    { isInstalled: true, said: '', ...ending },
    noise,
  );
  expect(error.message).toContain(message);
});

describe('the line for authorized_keys', () => {
  const key = makeKey().publicKey.split(' ', 2).join(' ');
  const lineOf = (type, options) => {
    const pem = generateKeyPairSync(type, options).publicKey.export({
      type: 'spki',
      format: 'pem',
    });
    return sshpk.parseKey(pem, 'pem').toString('ssh').split(' ', 2).join(' ');
  };

  test('has restrict, the sites, and a harmless comment', () => {
    expect(authorizedKeysLine(['alpha', 'b.org', 'alpha'], `${key} ci@agent "x"\x1b\r\n`)).toBe(
      `restrict,command="/usr/local/libexec/siterun/ssh-entry alpha b.org" ${key} ci@agent__x__`,
    );
  });

  test('takes RSA and ECDSA keys', () => {
    for (const line of [
      lineOf('rsa', { modulusLength: 2048 }),
      lineOf('ec', { namedCurve: 'P-256' }),
    ])
      expect(authorizedKeysLine(['alpha'], line).endsWith(`alpha" ${line}`)).toBe(true);
  });

  test.each([
    ['two keys', `${key}\n${key}`],
    ['options', `no-pty ${key}`],
    ['a key that is cut short', key.slice(0, -8)],
    ['a key of another type than it says', key.replace('ssh-ed25519', 'ssh-rsa')],
    ['a private key', makeKey().pem],
    ['nothing', ''],
  ])('refuses %s', (_, text) => {
    expect(() => authorizedKeysLine(['alpha'], text)).toThrow(/^The ssh key is/);
  });

  test.each([[[]], [['--any-site']], [['a b']], [['a"']]])('refuses the sites %j', (sites) => {
    expect(() => authorizedKeysLine(sites, key)).toThrow('list of the sites');
  });
});
