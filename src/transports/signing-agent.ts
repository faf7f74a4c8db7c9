// The two requests of ssh-agent's protocol that signing needs. The key itself stays in the agent.
import { createPublicKey, verify } from 'node:crypto';
import { createConnection } from 'node:net';
import { buffer } from 'node:stream/consumers';
import { reasonOf, SiterunError } from '../protocol/errors.ts';
import { ByteReader } from '../system/byte-reader.ts';

const REQUEST_IDENTITIES = 11;
const IDENTITIES_ANSWER = 12;
const SIGN_REQUEST = 13;
const SIGN_RESPONSE = 14;
const NO_FLAGS = Buffer.alloc(4);
const SIGNATURE_BYTES = 64;
/** ssh-agent drops a client that sends more. */
const MAX_MESSAGE_BYTES = 256 * 1024;
/** Long enough for a person to confirm, for a key that was added with "ssh-add -c". */
const PATIENCE_SECONDS = 60;

/** `publicKey` is the 32 bytes of an Ed25519 key. */
export async function agentHolds(publicKey: Buffer): Promise<boolean> {
  if (!process.env.SSH_AUTH_SOCK) return false;
  const answer = await ask(Buffer.of(REQUEST_IDENTITIES));
  return answer[0] === IDENTITIES_ANSWER && answer.includes(withLength(blobOf(publicKey)));
}

export async function signWithAgent(
  publicKey: Buffer,
  bytes: Buffer,
  cancel?: AbortSignal,
): Promise<Buffer> {
  const fields = [withLength(blobOf(publicKey)), withLength(bytes), NO_FLAGS];
  const request = Buffer.concat([Buffer.of(SIGN_REQUEST), ...fields]);
  if (request.length > MAX_MESSAGE_BYTES) {
    const remedy = "Shorten its steps and env, or sign with the key's own file.";
    throw new SiterunError('JOB_TOO_LARGE', 'ssh-agent signs no job over 256 KiB.', remedy);
  }
  const answer = await ask(request, cancel);
  const signature = answer.subarray(-SIGNATURE_BYTES);
  const jwk = { kty: 'OKP', crv: 'Ed25519', x: publicKey.toString('base64url') };
  const key = createPublicKey({ key: jwk, format: 'jwk' });
  if (answer[0] === SIGN_RESPONSE && verify(null, bytes, key, signature)) return signature;
  const remedy = 'Confirm its question, or add the key again without "ssh-add -h".';
  throw new SiterunError('KEY_UNUSABLE', 'ssh-agent refused to sign the job.', remedy);
}

async function ask(request: Buffer, cancel?: AbortSignal): Promise<Buffer> {
  const path = process.env.SSH_AUTH_SOCK ?? '';
  const socket = createConnection({ path });
  let fault = 'it gave no answer';
  const hangUp = (): void => void socket.destroy();
  socket.on('error', (error) => (fault = reasonOf(error)));
  socket.setTimeout(PATIENCE_SECONDS * 1000, hangUp);
  cancel?.addEventListener('abort', hangUp);
  socket.write(withLength(request));
  const answer = await readMessage(new ByteReader(socket));
  cancel?.removeEventListener('abort', hangUp);
  hangUp();

  cancel?.throwIfAborted();
  if (answer) return answer;
  const cause = `Cannot use the ssh-agent at ${path} (${fault}).`;
  throw new SiterunError('KEY_UNUSABLE', cause, 'Start it again, or correct SSH_AUTH_SOCK.');
}

async function readMessage(reader: ByteReader): Promise<Buffer | undefined> {
  const header = await buffer(reader.bytes(4));
  const size = header.length === 4 ? header.readUInt32BE() : Infinity;
  if (size > MAX_MESSAGE_BYTES) return undefined;
  const message = await buffer(reader.bytes(size));
  return message.length === size ? message : undefined;
}

function blobOf(publicKey: Buffer): Buffer {
  return Buffer.concat([withLength(Buffer.from('ssh-ed25519')), withLength(publicKey)]);
}

function withLength(bytes: Buffer): Buffer {
  const length = Buffer.alloc(4);
  length.writeUInt32BE(bytes.length);
  return Buffer.concat([length, bytes]);
}
