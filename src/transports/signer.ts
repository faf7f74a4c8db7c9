import { sign } from 'node:crypto';
import { loadSigningKey } from './keys.ts';

/** Returns the Ed25519 signature of some bytes. */
export type Signer = (bytes: Buffer, cancel?: AbortSignal) => Promise<Buffer>;

export async function loadSigner(file: string | undefined): Promise<Signer> {
  const key = await loadSigningKey(file);
  return (bytes) => Promise.resolve(sign(null, bytes, key));
}
