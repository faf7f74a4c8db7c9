import { randomUUID, sign, type KeyObject } from 'node:crypto';
import { hostname } from 'node:os';
import {
  MAX_ENVELOPE_BYTES,
  parseJob,
  PAYLOAD_TYPE,
  signedBytes,
  tooLarge,
} from '../protocol/envelope.ts';
import type { Job, JobFile } from '../protocol/job.schema.ts';
import { MAX_LIFETIME_MS, toMilliseconds } from '../protocol/quantities.ts';
import { checkArtifactIsTaken } from '../steps/takes-artifact.ts';

const LIFETIME_MS = 5 * 60_000;

export interface Address {
  site: string;
  host?: string;
  artifact?: Job['artifact'];
  /** Only for a mailbox: how long the request may lie there. */
  pickup?: string;
}

/** Wraps a job in its payload and returns the signed envelope, as one line. */
export function signJob(file: JobFile, address: Address, key: KeyObject): string {
  const { site, host, artifact, pickup } = address;
  const now = Date.now();
  // A job must still be fresh when its turn comes.
  const delay = toMilliseconds(file.wait ?? '0s') + toMilliseconds(pickup ?? '0s');
  const lifetime = Math.min(LIFETIME_MS + delay, MAX_LIFETIME_MS);
  const job: Job = {
    ...{ version: 1, id: randomUUID(), site },
    ...(pickup ? { host, transport: 'mailbox' } : { host: host ?? hostname(), transport: 'sudo' }),
    issuedAt: new Date(now).toISOString(),
    expiresAt: new Date(now + lifetime).toISOString(),
    artifact: artifact && { size: artifact.size, sha256: artifact.sha256 },
    ...file,
  };
  const payload = Buffer.from(JSON.stringify(job));
  const envelope = JSON.stringify({
    payloadType: PAYLOAD_TYPE,
    payload: payload.toString('base64'),
    signatures: [{ sig: sign(null, signedBytes(payload), key).toString('base64') }],
  });
  if (envelope.length > MAX_ENVELOPE_BYTES) throw tooLarge();
  checkArtifactIsTaken(parseJob(payload).steps, artifact !== undefined);
  return envelope;
}
