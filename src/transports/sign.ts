import { randomUUID, sign, type KeyObject } from 'node:crypto';
import { MAX_ENVELOPE_BYTES, PAYLOAD_TYPE, signedBytes, tooLarge } from '../protocol/envelope.ts';
import { MAX_LIFETIME_MS, toMilliseconds } from '../protocol/quantities.ts';
import type { Job, JobFile } from '../steps/job.schema.ts';
import { checkArtifactIsTaken, parseJob } from '../steps/job.ts';
import type { TransportOptions } from './transport.ts';
import { transportNameFor, TRANSPORTS } from './transports.ts';

const LIFETIME_MS = 5 * 60_000;

export interface Address extends TransportOptions {
  site: string;
  host?: string;
  artifact?: Job['artifact'];
}

/** Wraps a job in its payload and returns the signed envelope, as one line. */
export function signJob(file: JobFile, address: Address, key: KeyObject): string {
  const { site, artifact } = address;
  const transport = transportNameFor(address);
  const { defaultHost, delayOf } = TRANSPORTS[transport];
  const now = Date.now();
  // A job must still be fresh when its turn comes.
  const delay = toMilliseconds(file.wait ?? '0s') + toMilliseconds(delayOf(address));
  const lifetime = Math.min(LIFETIME_MS + delay, MAX_LIFETIME_MS);
  const job: Job = {
    version: 1,
    id: randomUUID(),
    site,
    host: address.host ?? defaultHost(),
    transport,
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
  checkArtifactIsTaken(parseJob(payload));
  return envelope;
}
