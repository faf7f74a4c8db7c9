// What admission takes and gives. Types only.
import type { CompiledSite } from '../../policy/compiled.ts';
import type { Freeze } from '../../policy/freeze.ts';
import type { Accounts, Key } from '../../policy/policy.schema.ts';
import type { Job } from '../../steps/job.schema.ts';

/** Where a job arrived, and all that it is checked against. */
export interface Arrival extends CompiledSite {
  site: string;
  transport: Job['transport'];
  hostname: string;
  now: number;
  /** Keys that the site trusts besides those in its policy. */
  extraKeys: Key[];
  replayFile: string;
  freeze?: Freeze;
  /** Set if sudo started the helper for this user. */
  sudoCaller?: CallerIdentity;
  /** False in a mailbox's handler. */
  hasRoot: boolean;
  /** Learns who is asking, so that a later refusal can be logged under their name. */
  onSigned: (job: Job, key: Key) => void;
}

export interface CallerIdentity {
  name: string;
  uid: number;
}

declare const verified: unique symbol;

/** A job that passed every check. Only `admit` makes one. */
export interface VerifiedJob extends CompiledSite {
  readonly [verified]: true;
  job: Job;
  key: Key;
  accounts: Accounts;
  freeze?: Freeze;
}
