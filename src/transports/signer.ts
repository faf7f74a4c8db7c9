// A signing key as people keep it: in a file, behind a passphrase, or in ssh-agent.
import { sign, type KeyObject } from 'node:crypto';
import { SiterunError } from '../protocol/errors.ts';
import {
  isLocked,
  isPublic,
  loadSigningKey,
  parsePrivateKey,
  publicKeyIn,
  readKeyText,
} from './keys.ts';
import { passphraseIn } from './passphrases.ts';

/** Returns the Ed25519 signature of some bytes. */
export type Signer = (bytes: Buffer, cancel?: AbortSignal) => Promise<Buffer>;

/** With no file, root signs with the operator's key. */
export async function loadSigner(file: string | undefined): Promise<Signer> {
  if (!file) return signerWith(await loadSigningKey(undefined));
  const text = readKeyText(file);
  if (isPublic(text)) return signerForPublicKey(text, file);
  if (isLocked(text)) return signerForLockedKey(text, file);
  return signerWith(await parsePrivateKey(text, file));
}

async function signerForPublicKey(text: string, file: string): Promise<Signer> {
  const signer = await signerInAgent(publicKeyIn(text, file));
  if (signer) return signer;
  const lack = process.env.SSH_AUTH_SOCK
    ? 'ssh-agent does not hold its private half'
    : 'there is no ssh-agent (SSH_AUTH_SOCK is not set)';
  const remedy = 'Give the private one, the file without .pub, or load that with ssh-add.';
  throw new SiterunError('KEY_UNUSABLE', `The key ${file} is a public key, and ${lack}.`, remedy);
}

async function signerForLockedKey(text: string, file: string): Promise<Signer> {
  const publicKey = publicKeyIn(text, file);
  const given = passphraseIn('SITERUN_KEY_PASSPHRASE');
  if (given) return signerWith(await parsePrivateKey(text, file, given));

  // An agent that has gone, as in an old terminal, is no reason not to ask.
  const inAgent = await signerInAgent(publicKey).catch(() => undefined);
  if (inAgent) return inAgent;

  const { askForSecret } = await import('./prompt.ts');
  const typed = await askForSecret(`Passphrase for ${file}: `);
  if (typed) return signerWith(await parsePrivateKey(text, file, typed));
  const remedy = 'Set SITERUN_KEY_PASSPHRASE, load it with ssh-add, or type it at a terminal.';
  throw new SiterunError('KEY_UNUSABLE', `The key ${file} has a passphrase.`, remedy);
}

async function signerInAgent(publicKey: Buffer | undefined): Promise<Signer | undefined> {
  const { agentHolds, signWithAgent } = await import('./signing-agent.ts');
  if (!publicKey || !(await agentHolds(publicKey))) return undefined;
  return (bytes, cancel) => signWithAgent(publicKey, bytes, cancel);
}

function signerWith(key: KeyObject): Signer {
  return (bytes) => Promise.resolve(sign(null, bytes, key));
}
