import { createPublicKey, verify } from 'node:crypto';
import {
  MAX_ENVELOPE_BYTES,
  MAX_LIFETIME_MS,
  parseEnvelope,
  parseJob,
  signedBytes,
  tooLarge,
} from '../job/envelope.ts';
import { SiterunError, type ErrorCode } from '../job/errors.ts';
import type { Job } from '../job/job.schema.ts';
import { resolveAccounts, type Accounts } from '../policy/accounts.ts';
import type { HostSettings, Key, Policy } from '../policy/policy.schema.ts';
import { checkNotReplayed } from './replay.ts';
import { checkEnv, checkSteps } from './steps.ts';

const CLOCK_SKEW_MS = 60_000;

/** Where a job arrived, and all that it is checked against. */
export interface Gate {
  site: string;
  transport: Job['transport'];
  hostname: string;
  now: number;
  policy: Policy;
  settings: HostSettings;
  /** Keys that the site trusts besides those in its policy. */
  extraKeys: Key[];
  replayFile: string;
}

export interface SignedJob {
  job: Job;
  key: Key;
}

declare const verified: unique symbol;

/** A job that passed every check. Only `admit` makes one. */
export interface VerifiedJob extends SignedJob {
  readonly [verified]: true;
  policy: Policy;
  settings: HostSettings;
  accounts: Accounts;
}

/**
 * The whole of admission, in the order that docs/security.md lists. It changes nothing.
 * `onSigned` learns who is asking, so that a later refusal can be logged under their name.
 */
export function admit(
  line: Buffer,
  gate: Gate,
  onSigned?: (signed: SignedJob) => void,
): VerifiedJob {
  const { policy, settings } = gate;
  checkSize(line);
  const { payload, signatures } = parseEnvelope(line);
  const key = checkSignature(payload, signatures, gate);
  const job = parseJob(payload);
  onSigned?.({ job, key });
  checkKeyExpiry(key, gate);
  checkSite(job, gate);
  checkHost(job, gate);
  checkTransport(job, gate);
  checkFreshness(job, gate);
  checkNotReplayed(job, gate.replayFile);
  const accounts = resolveAccounts(policy, settings.minUid);
  checkSteps(job, key, policy);
  checkEnv(job, policy);
  return { job, key, policy, settings, accounts } as VerifiedJob;
}

function checkSize(line: Buffer): void {
  if (line.length > MAX_ENVELOPE_BYTES) throw tooLarge();
}

function checkSignature(payload: Buffer, signatures: Buffer[], gate: Gate): Key {
  const bytes = signedBytes(payload);
  for (const key of [...gate.policy.keys, ...gate.extraKeys]) {
    // An OpenSSH Ed25519 key is a fixed header, then the 32 bytes of the key.
    const raw = Buffer.from(key.publicKey.split(' ')[1] ?? '', 'base64').subarray(-32);
    const jwk = { kty: 'OKP', crv: 'Ed25519', x: raw.toString('base64url') };
    const publicKey = createPublicKey({ key: jwk, format: 'jwk' });
    if (signatures.some((signature) => verify(null, bytes, publicKey, signature))) return key;
  }
  const cause = `No key of ${gate.site} signed this job, or it was changed after signing.`;
  refuse('SIGNATURE_INVALID', cause, "Sign with the site's key, or add yours to its policy.");
}

function checkKeyExpiry({ name, expires }: Key, { now }: Gate): void {
  if (expires === undefined || new Date(now).toISOString().slice(0, 10) <= expires) return;
  const cure = 'Make a new one with "siterun keygen" and put it in the policy.';
  refuse('KEY_EXPIRED', `The key ${name} expired at the end of ${expires} (UTC).`, cure);
}

function checkSite(job: Job, { site }: Gate): void {
  if (job.site === site) return;
  refuse('WRONG_SITE', `The job is for ${job.site}, not ${site}.`, `Sign one for ${site}.`);
}

function checkHost({ host, transport }: Job, { hostname, settings }: Gate): void {
  const names = [hostname, ...settings.hostnames].map((name) => name.toLowerCase());
  if (host === undefined ? transport === 'mailbox' : names.includes(host.toLowerCase())) return;
  const cause = `The job is for the host ${host ?? '(none)'}, and this is ${hostname}.`;
  refuse('WRONG_HOST', cause, `Sign it with --host ${hostname}, or list its host in "hostnames".`);
}

function checkTransport(job: Job, { transport }: Gate): void {
  if (job.transport === transport) return;
  const cause = `The job was signed for ${job.transport} and arrived through ${transport}.`;
  refuse('WRONG_TRANSPORT', cause, `Sign one whose transport is ${transport}.`);
}

function checkFreshness({ issuedAt, expiresAt }: Job, { now }: Gate): void {
  const cure = `Sign it again, and compare the clocks: here it is ${new Date(now).toISOString()}.`;
  if (Date.parse(expiresAt) - Date.parse(issuedAt) > MAX_LIFETIME_MS) {
    refuse('JOB_LIFETIME_TOO_LONG', 'The job would live over an hour.', 'Bring expiresAt forward.');
  }
  if (Date.parse(issuedAt) > now + CLOCK_SKEW_MS) {
    refuse('JOB_NOT_YET_VALID', `The job is dated ${issuedAt}, in the future.`, cure);
  }
  if (Date.parse(expiresAt) <= now) refuse('JOB_EXPIRED', `The job expired at ${expiresAt}.`, cure);
}

function refuse(code: ErrorCode, cause: string, cure: string): never {
  throw new SiterunError(code, `${cause} ${cure}`);
}
