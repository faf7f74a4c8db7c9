// What admission takes and gives. Types only.
import type { Accounts, HostSettings, Key, Policy } from '../../policy/policy.schema.ts';
import type { Job } from '../../protocol/job.schema.ts';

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
  /** Refuses what the policy may allow, but cannot be done from here. */
  checkFeasible?(job: Job): void;
  /** Learns who is asking, so that a later refusal can be logged under their name. */
  onSigned(job: Job, key: Key): void;
}

declare const verified: unique symbol;

/** A job that passed every check. Only `admit` makes one. */
export interface VerifiedJob {
  readonly [verified]: true;
  job: Job;
  key: Key;
  policy: Policy;
  settings: HostSettings;
  accounts: Accounts;
}
