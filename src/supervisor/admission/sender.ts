// Who sent a job, for where, and when.
import { createPublicKey, verify } from 'node:crypto';
import { OPERATOR, type Key } from '../../policy/policy.schema.ts';
import { signedBytes } from '../../protocol/envelope.ts';
import { SiterunError } from '../../protocol/errors.ts';
import { MAX_LIFETIME_MS } from '../../protocol/quantities.ts';
import type { Job } from '../../steps/job.schema.ts';
import { findGroup, findUser, gidsOf } from '../../system/accounts.ts';
import type { Arrival, CallerIdentity } from './arrival.ts';

const CLOCK_SKEW_MS = 60_000;

export function checkSignature(payload: Buffer, signatures: Buffer[], arrival: Arrival): Key {
  const bytes = signedBytes(payload);
  for (const key of [...arrival.policy.keys, ...arrival.extraKeys]) {
    // An OpenSSH Ed25519 key is a fixed header, then the 32 bytes of the key.
    const raw = Buffer.from(key.publicKey.split(' ')[1] ?? '', 'base64').subarray(-32);
    const jwk = { kty: 'OKP', crv: 'Ed25519', x: raw.toString('base64url') };
    const publicKey = createPublicKey({ key: jwk, format: 'jwk' });
    if (signatures.some((signature) => verify(null, bytes, publicKey, signature))) return key;
  }
  const cause = `No key of ${arrival.site} signed this job, or it was changed after signing.`;
  throw new SiterunError('SIGNATURE_INVALID', cause, "Sign it with a key in the site's policy.");
}

export function checkKeyExpiry({ name, expires }: Key, { now }: Arrival): void {
  if (expires === undefined || new Date(now).toISOString().slice(0, 10) <= expires) return;
  const cause = `The key ${name} expired at the end of ${expires} (UTC).`;
  throw new SiterunError('KEY_EXPIRED', cause, 'Put a new one in the policy: siterun keygen FILE');
}

/** sudoers may be wider than the policy: it is edited by hand, lags behind, and ignores case. */
export function checkCaller(key: Key, { sudoCaller, policy, site }: Arrival): void {
  if (!sudoCaller || sudoCaller.uid === 0 || key.name === OPERATOR) return;
  if (policy.callers.includes(sudoCaller.name)) return;
  if (policy.callers.some((entry) => standsFor(entry, sudoCaller))) return;
  const cause = `sudo lets ${sudoCaller.name} reach ${site}, but the policy's callers do not.`;
  const remedy = `Run it as one of them, or have root run: siterun site set ${site} callers+=${sudoCaller.name}`;
  throw new SiterunError('CALLER_NOT_ALLOWED', cause, remedy);
}

/** By number, since a directory may spell one account in several ways. */
function standsFor(entry: string, { name, uid }: CallerIdentity): boolean {
  if (!entry.startsWith('%')) return findUser(entry)?.uid === uid;
  const group = findGroup(entry.slice(1));
  return group !== undefined && gidsOf(name).includes(group.gid);
}

export function checkSite(job: Job, { site }: Arrival): void {
  if (job.site === site) return;
  throw new SiterunError('WRONG_SITE', `The job is for ${job.site}. Sign one for ${site}.`);
}

export function checkHost({ host, transport }: Job, { hostname, settings }: Arrival): void {
  const names = [hostname, ...settings.hostnames].map((name) => name.toLowerCase());
  if (host === undefined && transport === 'mailbox') return;
  if (host !== undefined && names.includes(host.toLowerCase())) return;
  const cause = `The job is for the host ${host ?? '(none)'}, and this is ${hostname}.`;
  throw new SiterunError('WRONG_HOST', cause, `Sign it with --host ${hostname}.`);
}

export function checkTransport(job: Job, { transport }: Arrival): void {
  if (job.transport === transport) return;
  const cause = `The job was signed for ${job.transport} and arrived through ${transport}.`;
  throw new SiterunError('WRONG_TRANSPORT', cause, `Sign one whose transport is ${transport}.`);
}

export function checkFreshness({ issuedAt, expiresAt }: Job, { now }: Arrival): void {
  const from = Date.parse(issuedAt);
  const until = Date.parse(expiresAt);
  const cause = `The job is valid from ${issuedAt} until ${expiresAt}.`;
  if (until - from > MAX_LIFETIME_MS) {
    throw new SiterunError('JOB_LIFETIME_TOO_LONG', cause, 'Sign one that lives an hour at most.');
  }
  const remedy = `Here it is ${new Date(now).toISOString()}. Compare the clocks, and sign it again.`;
  if (from > now + CLOCK_SKEW_MS) throw new SiterunError('JOB_NOT_YET_VALID', cause, remedy);
  if (until <= now) throw new SiterunError('JOB_EXPIRED', cause, remedy);
}
