import { createPublicKey, verify } from 'node:crypto';
import { resolveAccounts } from '../../policy/accounts.ts';
import type { Key } from '../../policy/policy.schema.ts';
import * as dsse from '../../protocol/envelope.ts';
import { SiterunError } from '../../protocol/errors.ts';
import type { Job } from '../../protocol/job.schema.ts';
import { MAX_LIFETIME_MS } from '../../protocol/quantities.ts';
import type { Gate, VerifiedJob } from './admit.types.ts';
import { checkNotReplayed } from './replay.ts';
import { checkSteps } from './steps.ts';

const CLOCK_SKEW_MS = 60_000;

/** Root's part of admission, in the order that docs/security.md lists. It changes nothing. */
export function admit(line: Buffer, gate: Gate): VerifiedJob {
  const { policy, settings } = gate;
  // The first check, of the size, was made while the line was read.
  const { payload, signatures } = dsse.parseEnvelope(line);
  const key = checkSignature(payload, signatures, gate);
  const job = dsse.parseJob(payload);
  gate.onSigned(job, key);
  checkKeyExpiry(key, gate);
  checkSite(job, gate);
  checkHost(job, gate);
  checkTransport(job, gate);
  checkFreshness(job, gate);
  checkNotReplayed(job, gate.replayFile);
  const accounts = resolveAccounts(policy, settings.minUid);
  gate.checkFeasible?.(job);
  checkSteps(job, key, policy);
  return { job, key, policy, settings, accounts } as VerifiedJob;
}

function checkSignature(payload: Buffer, signatures: Buffer[], gate: Gate): Key {
  const bytes = dsse.signedBytes(payload);
  for (const key of [...gate.policy.keys, ...gate.extraKeys]) {
    // An OpenSSH Ed25519 key is a fixed header, then the 32 bytes of the key.
    const raw = Buffer.from(key.publicKey.split(' ')[1] ?? '', 'base64').subarray(-32);
    const jwk = { kty: 'OKP', crv: 'Ed25519', x: raw.toString('base64url') };
    const publicKey = createPublicKey({ key: jwk, format: 'jwk' });
    if (signatures.some((signature) => verify(null, bytes, publicKey, signature))) return key;
  }
  const cause = `No key of ${gate.site} signed this job, or it was changed after signing.`;
  throw new SiterunError('SIGNATURE_INVALID', cause, "Sign it with a key in the site's policy.");
}

function checkKeyExpiry({ name, expires }: Key, { now }: Gate): void {
  if (expires === undefined || new Date(now).toISOString().slice(0, 10) <= expires) return;
  const cause = `The key ${name} expired at the end of ${expires} (UTC).`;
  throw new SiterunError('KEY_EXPIRED', cause, 'Put a new one in the policy: siterun keygen FILE');
}

function checkSite(job: Job, { site }: Gate): void {
  if (job.site === site) return;
  throw new SiterunError('WRONG_SITE', `The job is for ${job.site}. Sign one for ${site}.`);
}

function checkHost({ host, transport }: Job, { hostname, settings }: Gate): void {
  const names = [hostname, ...settings.hostnames].map((name) => name.toLowerCase());
  if (host === undefined ? transport === 'mailbox' : names.includes(host.toLowerCase())) return;
  const cause = `The job is for the host ${host ?? '(none)'}, and this is ${hostname}.`;
  throw new SiterunError('WRONG_HOST', cause, `Sign it with --host ${hostname}.`);
}

function checkTransport(job: Job, { transport }: Gate): void {
  if (job.transport === transport) return;
  const cause = `The job was signed for ${job.transport} and arrived through ${transport}.`;
  throw new SiterunError('WRONG_TRANSPORT', cause, `Sign one whose transport is ${transport}.`);
}

function checkFreshness({ issuedAt, expiresAt }: Job, { now }: Gate): void {
  const [from, until] = [Date.parse(issuedAt), Date.parse(expiresAt)];
  const cause = `The job is valid from ${issuedAt} until ${expiresAt}.`;
  if (until - from > MAX_LIFETIME_MS) {
    throw new SiterunError('JOB_LIFETIME_TOO_LONG', cause, 'Sign one that lives an hour at most.');
  }
  const cure = `Here it is ${new Date(now).toISOString()}. Compare the clocks, and sign it again.`;
  if (from > now + CLOCK_SKEW_MS) throw new SiterunError('JOB_NOT_YET_VALID', cause, cure);
  if (until <= now) throw new SiterunError('JOB_EXPIRED', cause, cure);
}
