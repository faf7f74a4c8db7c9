import { createPrivateKey, createPublicKey, type KeyObject } from 'node:crypto';
import { lstatSync, readFileSync, statSync } from 'node:fs';
import { messageOf, reasonOf, SiterunError, tolerate } from '../protocol/errors.ts';
import { decodeText } from '../protocol/plain-text.ts';
import { readAtMost, writeFlushed } from '../system/files.ts';
import { OPERATOR_KEY } from '../system/paths.ts';
import { readRootOwnedFile } from '../system/root-owned.ts';

const MAX_KEY_BYTES = 64 * 1024;
const ED25519 = `0000000b${Buffer.from('ssh-ed25519').toString('hex')}00000020`;
const OPENSSH = Buffer.from('openssh-key-v1\0').toString('hex');
const UNENCRYPTED = OPENSSH + Buffer.from('\0\0\0\x04none').toString('hex');
/** In hexadecimal: the type, the public key, then 64 bytes of the seed and the public key again. */
const PLAIN_ED25519 = new RegExp(`^${UNENCRYPTED}.*${ED25519}(.{64})00000040(.{64})\\1`);
const MAKE_ONE = 'Make an Ed25519 key with: siterun keygen FILE';

/** The key in a file or, for root with none given, the operator's. */
export async function loadSigningKey(file: string | undefined): Promise<KeyObject> {
  if (file) return parsePrivateKey(readKeyText(file), file);
  if (process.geteuid?.() !== 0) {
    const cure = 'Pass --key FILE or set SITERUN_KEY_FILE. Only root needs no key.';
    throw new SiterunError('USAGE', `There is no key to sign with. ${cure}`);
  }
  const bytes = readRootOwnedFile(OPERATOR_KEY);
  if (bytes) return parsePrivateKey(tidyText(bytes), OPERATOR_KEY);
  throw new SiterunError('NOT_INSTALLED', `${OPERATOR_KEY} is missing. Run: sudo siterun install`);
}

/** Writes FILE and FILE.pub as ssh-keygen would, and returns the public line. */
export async function generateKeyFiles(file: string, comment: string): Promise<string> {
  const taken = [file, `${file}.pub`].find(isThere);
  if (taken) throw inTheWay(`${taken} exists.`);
  const { default: sshpk } = await import('sshpk');
  const key = sshpk.generatePrivateKey('ed25519');
  key.comment = plainComment(comment);
  try {
    writeFlushed(file, key.toString('ssh'), { mode: 0o600, flag: 'wx' });
    return await writePublicKeyFile(file);
  } catch (error) {
    throw cannotWrite(error);
  }
}

/** For a FILE that exists: it must be a signing key. Writes FILE.pub only if that is missing. */
export async function keepKeyFiles(
  file: string,
  comment: string,
): Promise<{ publicKey: string; wrotePublic: boolean }> {
  const key = await publicHalfOf(file).catch(() => undefined);
  if (!key) throw inTheWay(`${file} exists, and is no Ed25519 private key that you can read.`);
  const blob = Buffer.concat([Buffer.from(ED25519, 'hex'), key]).toString('base64');
  const publicFile = `${file}.pub`;

  if (isThere(publicFile)) {
    const line = tolerate(() => readRegularKeyFile(publicFile).trim()) ?? '';
    const [, shown] = /^ssh-ed25519 (\S+)( .*)?$/.exec(line) ?? [];
    if (shown === blob) return { publicKey: line, wrotePublic: false };
    throw inTheWay(`${publicFile} exists, and is not the public key of ${file}.`);
  }
  const publicKey = `ssh-ed25519 ${blob} ${plainComment(comment)}`;
  try {
    writeFlushed(publicFile, `${publicKey}\n`, { mode: 0o644, flag: 'wx' });
  } catch (error) {
    throw cannotWrite(error);
  }
  return { publicKey, wrotePublic: true };
}

/** A key with a passphrase signs jobs too, and OpenSSH's format shows its public half. */
async function publicHalfOf(file: string): Promise<Buffer | undefined> {
  const text = readRegularKeyFile(file);
  if (isLocked(text)) return publicKeyIn(text, file);
  const { x = '' } = createPublicKey(await parsePrivateKey(text, file)).export({ format: 'jwk' });
  return Buffer.from(x, 'base64url');
}

/** Opening a FIFO would wait for ever. */
function readRegularKeyFile(file: string): string {
  if (!statSync(file).isFile()) throw new Error('not a regular file');
  return readKeyText(file);
}

const isThere = (path: string): boolean => tolerate(() => lstatSync(path)) !== undefined;

const plainComment = (comment: string): string => comment.replace(/[^\w.@-]/g, '_');

const inTheWay = (cause: string): SiterunError =>
  new SiterunError('USAGE', cause, 'Choose another name, or remove it first.');

const cannotWrite = (error: unknown): SiterunError =>
  new SiterunError('USAGE', `Cannot write the key (${messageOf(error)}). Choose another place.`);

export async function writePublicKeyFile(file: string): Promise<string> {
  const { default: sshpk } = await import('sshpk');
  const line = sshpk.parsePrivateKey(readFileSync(file), 'auto').toPublic().toString('ssh');
  writeFlushed(`${file}.pub`, `${line}\n`, { mode: 0o644, flag: 'wx' });
  return line;
}

export function readKeyText(file: string): string {
  try {
    return tidyText(readAtMost(file, MAX_KEY_BYTES));
  } catch (error) {
    const cause = `Cannot read the key ${file} (${reasonOf(error)}).`;
    throw new SiterunError('KEY_UNUSABLE', cause, 'Check its path and who may read it.');
  }
}

function tidyText(bytes: Buffer): string {
  const lines = decodeText(bytes)
    .trim()
    .split(/\s*\n\s*/);
  return `${lines.join('\n')}\n`;
}

export const isPublic = (text: string): boolean =>
  /^(ssh-|sk-|ecdsa-|-+ ?BEGIN .*PUBLIC KEY)/.test(text);

export function isLocked(text: string): boolean {
  if (!isOpenSsh(text)) return /^(-+BEGIN |Proc-Type: 4,)ENCRYPTED/m.test(text);
  const hex = hexOf(text);
  return hex.startsWith(OPENSSH) && !hex.startsWith(UNENCRYPTED);
}

/** The 32 bytes that a .pub file, or a locked key, shows. Only OpenSSH's formats show them. */
export function publicKeyIn(text: string, file: string): Buffer | undefined {
  if (text.startsWith('-') && !isOpenSsh(text)) return undefined;
  const hex = hexOf(isOpenSsh(text) ? text : (text.split(/\s+/)[1] ?? ''));
  const key = new RegExp(`${ED25519}(.{64})`).exec(hex)?.[1];
  if (key) return Buffer.from(key, 'hex');
  throw unusable(file, 'is no Ed25519 key', MAKE_ONE);
}

export async function parsePrivateKey(
  text: string,
  file: string,
  passphrase?: string,
): Promise<KeyObject> {
  if (isPublic(text))
    throw unusable(file, 'is a public key', 'Give the private one: the file without .pub.');
  if (isLocked(text) && !passphrase)
    throw unusable(file, 'has a passphrase', `Remove it with: ssh-keygen -p -N '' -f ${file}`);
  let key: KeyObject;
  try {
    key = isOpenSsh(text)
      ? await fromOpenSsh(text, passphrase)
      : createPrivateKey({ key: text, passphrase });
  } catch {
    if (!passphrase) throw unusable(file, 'is not an OpenSSH or PKCS#8 private key', MAKE_ONE);
    const remedy = 'Check it. A key that was made with "ssh-keygen -Z" may need ssh-agent.';
    throw unusable(file, 'does not open with that passphrase', remedy);
  }
  if (key.asymmetricKeyType === 'ed25519') return key;
  throw unusable(file, `is of the type ${String(key.asymmetricKeyType).toUpperCase()}`, MAKE_ONE);
}

const unusable = (file: string, cause: string, remedy: string): SiterunError =>
  new SiterunError('KEY_UNUSABLE', `The key ${file} ${cause}. ${remedy}`);

const isOpenSsh = (text: string): boolean => text.includes('BEGIN OPENSSH');

const hexOf = (text: string): string =>
  Buffer.from(text.replace(/^-.*/gm, ''), 'base64').toString('hex');

async function fromOpenSsh(text: string, passphrase?: string): Promise<KeyObject> {
  // The usual key has a fixed layout, and reading it takes a fraction of the time to load sshpk.
  const [, publicKey, seed] = PLAIN_ED25519.exec(hexOf(text)) ?? [];
  if (publicKey && seed) return ed25519Key(Buffer.from(seed, 'hex'), Buffer.from(publicKey, 'hex'));
  const { default: sshpk } = await import('sshpk');
  const key = sshpk.parsePrivateKey(text, 'ssh-private', { passphrase });
  if (key.type !== 'ed25519') return createPrivateKey(key.toString('pkcs8'));
  if (!passphrase) throw new Error('its parts do not agree');
  return fromOpenSsh(key.toString('ssh'));
}

function ed25519Key(seed: Buffer, publicKey: Buffer): KeyObject {
  const [d, x] = [seed.toString('base64url'), publicKey.toString('base64url')];
  return createPrivateKey({ format: 'jwk', key: { kty: 'OKP', crv: 'Ed25519', d, x } });
}
