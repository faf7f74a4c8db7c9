import { createPublicKey, generateKeyPairSync } from 'node:crypto';
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import sshpk from 'sshpk';
import { afterAll, expect, test } from 'vitest';
import {
  generateKeyFiles,
  loadSigningKey,
  parsePrivateKey,
  publicKeyIn,
} from '../../../src/transports/keys.ts';

const folder = mkdtempSync(join(tmpdir(), 'siterun-keys-'));
afterAll(() => rmSync(folder, { recursive: true }));

function load(content) {
  writeFileSync(join(folder, 'given'), content);
  return loadSigningKey(join(folder, 'given'));
}
const rawPublic = (key) =>
  Buffer.from(createPublicKey(key).export({ format: 'jwk' }).x, 'base64url');
const rawOfLine = (line) => Buffer.from(line.split(' ')[1], 'base64').subarray(-32);
const line = await generateKeyFiles(join(folder, 'key'), 'test');
const text = readFileSync(join(folder, 'key'), 'utf8');

test.each([
  ['as written', text],
  ['with CRLF and blank lines', `\r\n${text.replaceAll('\n', '\r\n')}\n\n`],
  ['in UTF-16', Buffer.from(`\ufeff${text}`, 'utf16le')],
])('an OpenSSH key loads %s', async (_, content) => {
  expect(rawPublic(await load(content))).toEqual(rawOfLine(line));
});

test.each([0x00, 0x80])(
  'a key whose secret starts with the byte %i keeps its identity',
  async (first) => {
    const pem = generateKeyPairSync('ed25519').privateKey.export({ type: 'pkcs8', format: 'der' });
    pem[16] = first;
    pem[17] = 1;
    const pkcs8 = await load(
      `-----BEGIN PRIVATE KEY-----\n${pem.toString('base64')}\n-----END PRIVATE KEY-----`,
    );
    const parts = [
      { name: 'A', data: rawPublic(pkcs8) },
      { name: 'k', data: pem.subarray(16) },
    ];
    const openSsh = new sshpk.PrivateKey({ type: 'ed25519', parts }).toString('ssh');
    expect(rawPublic(await load(openSsh))).toEqual(rawPublic(pkcs8));
    const locked = new sshpk.PrivateKey({ type: 'ed25519', parts }).toString('ssh', {
      passphrase: 'pw',
    });
    expect(rawPublic(await parsePrivateKey(locked, 'key', 'pw'))).toEqual(rawPublic(pkcs8));
    expect(publicKeyIn(locked, 'key')).toEqual(rawPublic(pkcs8));
  },
);

const rsa = generateKeyPairSync('rsa', { modulusLength: 1024 }).privateKey.export({
  type: 'pkcs8',
  format: 'pem',
});
const locked = { passphrase: 'secret', cipher: 'aes-128-cbc' };

test.each([
  ['a public key', line, /is a public key/],
  ['RSA in PKCS#8', rsa, /of the type RSA/],
  ['RSA in OpenSSH form', sshpk.parsePrivateKey(rsa).toString('ssh'), /of the type RSA/],
  [
    'a passphrase in OpenSSH form',
    sshpk.parsePrivateKey(text).toString('ssh', { passphrase: 'secret' }),
    /has a passphrase/,
  ],
  [
    'a passphrase in PKCS#8',
    generateKeyPairSync('ed25519').privateKey.export({ type: 'pkcs8', format: 'pem', ...locked }),
    /has a passphrase/,
  ],
  ['an empty file', '', /is not an OpenSSH or PKCS#8/],
])('%s gets its own message', async (_, content, message) => {
  await expect(load(content)).rejects.toThrow(message);
});

test('a PKCS#8 key opens with its passphrase, and with no other', async () => {
  const { privateKey } = generateKeyPairSync('ed25519');
  const pem = privateKey.export({ type: 'pkcs8', format: 'pem', ...locked });
  expect(rawPublic(await parsePrivateKey(pem, 'key', 'secret'))).toEqual(rawPublic(privateKey));
  await expect(parsePrivateKey(pem, 'key', 'wrong')).rejects.toThrow('does not open');
});

test('a public key of another type is refused before an agent is asked', () => {
  const rsaLine = sshpk.parsePrivateKey(rsa).toPublic().toString('ssh');
  expect(() => publicKeyIn(rsaLine, 'key.pub')).toThrow('is no Ed25519 key');
});

test('a key file with no end is refused', async () => {
  await expect(loadSigningKey('/dev/zero')).rejects.toMatchObject({
    code: 'KEY_UNUSABLE',
    message: expect.stringContaining('larger than 64 KiB'),
  });
});
