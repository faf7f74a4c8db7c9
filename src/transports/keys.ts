import { createPrivateKey, type KeyObject } from 'node:crypto';
import { existsSync, readFileSync } from 'node:fs';
import { messageOf, reasonOf, SiterunError } from '../protocol/errors.ts';
import { decodeText } from '../protocol/plain-text.ts';
import { readAtMost, writeFlushed } from '../system/files.ts';
import { OPERATOR_KEY } from '../system/paths.ts';
import { readRootOwnedFile } from '../system/root-owned.ts';

const MAX_KEY_BYTES = 64 * 1024;
const ED25519 = `0000000b${Buffer.from('ssh-ed25519').toString('hex')}00000020`;
const UNENCRYPTED = Buffer.from('openssh-key-v1\0\0\0\0\x04none').toString('hex');
/** In hexadecimal: the type, the public key, then 64 bytes of the seed and the public key again. */
const PLAIN_ED25519 = new RegExp(`^${UNENCRYPTED}.*${ED25519}(.{64})00000040(.{64})\\1`);

/** The key in a file or, for root with none given, the operator's. */
export async function loadSigningKey(file: string | undefined): Promise<KeyObject> {
  if (file) return parsePrivateKey(readKeyFile(file), file);
  if (process.geteuid?.() !== 0) {
    const cure = 'Pass --key FILE or set SITERUN_KEY_FILE. Only root needs no key.';
    throw new SiterunError('USAGE', `There is no key to sign with. ${cure}`);
  }
  const bytes = readRootOwnedFile(OPERATOR_KEY);
  if (bytes) return parsePrivateKey(bytes, OPERATOR_KEY);
  throw new SiterunError('NOT_INSTALLED', `${OPERATOR_KEY} is missing. Run: sudo siterun install`);
}

/** Writes FILE and FILE.pub as ssh-keygen would, and returns the public line. */
export async function generateKeyFiles(file: string, comment: string): Promise<string> {
  const taken = [file, `${file}.pub`].find(existsSync);
  if (taken)
    throw new SiterunError('USAGE', `${taken} exists. Choose another name, or remove it first.`);
  const { default: sshpk } = await import('sshpk');
  const key = sshpk.generatePrivateKey('ed25519');
  key.comment = comment.replace(/[^\w.@-]/g, '_');
  try {
    writeFlushed(file, key.toString('ssh'), { mode: 0o600, flag: 'wx' });
    return await writePublicKeyFile(file);
  } catch (error) {
    throw new SiterunError(
      'USAGE',
      `Cannot write the key (${messageOf(error)}). Choose another place.`,
    );
  }
}

export async function writePublicKeyFile(file: string): Promise<string> {
  const { default: sshpk } = await import('sshpk');
  const line = sshpk.parsePrivateKey(readFileSync(file), 'auto').toPublic().toString('ssh');
  writeFlushed(`${file}.pub`, `${line}\n`, { mode: 0o644, flag: 'wx' });
  return line;
}

function readKeyFile(file: string): Buffer {
  try {
    return readAtMost(file, MAX_KEY_BYTES);
  } catch (error) {
    const cause = `Cannot read the key ${file} (${reasonOf(error)}).`;
    throw new SiterunError('KEY_UNUSABLE', cause, 'Check its path and who may read it.');
  }
}

async function parsePrivateKey(bytes: Buffer, file: string): Promise<KeyObject> {
  const text = `${decodeText(bytes)
    .trim()
    .split(/\s*\n\s*/)
    .join('\n')}\n`;
  const unusable = (cause: string, cure: string): SiterunError =>
    new SiterunError('KEY_UNUSABLE', `The key ${file} ${cause}. ${cure}`);
  const makeOne = 'Make an Ed25519 key with: siterun keygen FILE';
  if (/^(ssh-|ecdsa-|-+ ?BEGIN .*PUBLIC KEY)/.test(text)) {
    throw unusable('is a public key', 'Give the private one: the file without .pub.');
  }
  let key: KeyObject;
  try {
    key = text.includes('BEGIN OPENSSH') ? await fromOpenSsh(text) : createPrivateKey(text);
  } catch (error) {
    if (text.includes('ENCRYPTED') || (error as Error).name === 'KeyEncryptedError') {
      throw unusable('has a passphrase', `Remove it with: ssh-keygen -p -N '' -f ${file}`);
    }
    throw unusable('is not an OpenSSH or PKCS#8 private key', makeOne);
  }
  if (key.asymmetricKeyType === 'ed25519') return key;
  throw unusable(`is of the type ${String(key.asymmetricKeyType).toUpperCase()}`, makeOne);
}

async function fromOpenSsh(text: string): Promise<KeyObject> {
  // The usual key has a fixed layout, and reading it takes a fraction of the time to load sshpk.
  const hex = Buffer.from(text.replace(/^-.*/gm, ''), 'base64').toString('hex');
  const [, publicKey, seed] = PLAIN_ED25519.exec(hex) ?? [];
  if (publicKey && seed) return ed25519Key(Buffer.from(seed, 'hex'), Buffer.from(publicKey, 'hex'));
  const { default: sshpk } = await import('sshpk');
  const key = sshpk.parsePrivateKey(text, 'ssh-private');
  if (key.type === 'ed25519') throw new Error('its parts do not agree');
  return createPrivateKey(key.toString('pkcs8'));
}

function ed25519Key(seed: Buffer, publicKey: Buffer): KeyObject {
  const [d, x] = [seed.toString('base64url'), publicKey.toString('base64url')];
  return createPrivateKey({ format: 'jwk', key: { kty: 'OKP', crv: 'Ed25519', d, x } });
}
