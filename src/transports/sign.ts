import { randomUUID, sign, type KeyObject } from 'node:crypto';
import { MAX_ENVELOPE_BYTES, PAYLOAD_TYPE, signedBytes, tooLarge } from '../protocol/envelope.ts';
import { MAX_LIFETIME_MS, toMilliseconds } from '../protocol/quantities.ts';
import type { Job, JobFile } from '../steps/job.schema.ts';
import { checkArtifactIsTaken, parseJob } from '../steps/job.ts';
import { givesDownload } from '../steps/steps.ts';
import type { Artifact } from './artifact.ts';
import type { Signer } from './signer.ts';
import type { PendingJob, TransportOptions } from './transport.ts';
import { transportFor } from './transports.ts';

const LIFETIME_MS = 5 * 60_000;
const SIGNATURE_BYTES = 64;

export interface Address extends TransportOptions {
  site: string;
  host?: string;
  artifact?: Artifact;
}

/** Signs a job with a key that is at hand, and returns the envelope, as one line. */
export function signJob(file: JobFile, address: Address, key: KeyObject): string {
  const payload = payloadOf(file, address);
  return envelopeOf(payload, sign(null, signedBytes(payload), key));
}

/** Checks a job now, and leaves the signing to its transport. */
export function pendingJob(file: JobFile, address: Address, signer: Signer): PendingJob {
  const { site, artifact } = address;
  payloadOf(file, address);
  return {
    site,
    artifact,
    givesDownload: file.steps.some(givesDownload),
    async sign({ serverName, cancel }) {
      const payload = payloadOf(file, { ...address, host: address.host ?? serverName });
      return envelopeOf(payload, await signer(signedBytes(payload), cancel));
    },
  };
}

function payloadOf(file: JobFile, address: Address): Buffer {
  const { site, artifact } = address;
  const { signedAs, defaultHost, delayOf } = transportFor(address);
  const now = Date.now();
  // A job must still be fresh when its turn comes.
  const delay = toMilliseconds(file.wait ?? '0s') + toMilliseconds(delayOf(address));
  const lifetime = Math.min(LIFETIME_MS + delay, MAX_LIFETIME_MS);
  const job: Job = {
    version: 1,
    id: randomUUID(),
    site,
    host: address.host ?? defaultHost(),
    transport: signedAs,
    issuedAt: new Date(now).toISOString(),
    expiresAt: new Date(now + lifetime).toISOString(),
    artifact: artifact && { size: artifact.size, sha256: artifact.sha256 },
    ...file,
  };
  const payload = Buffer.from(JSON.stringify(job));
  if (envelopeOf(payload, Buffer.alloc(SIGNATURE_BYTES)).length > MAX_ENVELOPE_BYTES)
    throw tooLarge();
  checkArtifactIsTaken(parseJob(payload));
  return payload;
}

function envelopeOf(payload: Buffer, signature: Buffer): string {
  return JSON.stringify({
    payloadType: PAYLOAD_TYPE,
    payload: payload.toString('base64'),
    signatures: [{ sig: signature.toString('base64') }],
  });
}
