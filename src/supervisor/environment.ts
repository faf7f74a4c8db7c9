// The shapes that the parts of the helper share. Types only.
import type { enforce } from '../permissions/enforce.ts';
import type { Walk } from '../permissions/walk.types.ts';
import type { SiterunError } from '../protocol/errors.ts';
import type { Result, StepReport } from '../protocol/events.schema.ts';
import type { Request } from '../protocol/worker.schema.ts';
import type { Gate, VerifiedJob } from './admission/admit.types.ts';
import type { Caller } from './caller.ts';
import type { Cgroup } from './cgroup.ts';
import type { Enclosure } from './job-processes.ts';
import type { SiteLock } from './lock.ts';
import type { Worker } from './worker.ts';

/** Where a job is handled: by root behind sudo, or by the site's owner behind a mailbox. */
export interface Station {
  site: string;
  caller: { name: string; uid: number };
  logs: string;
  workFolder: string;
  stateFolder: (name: 'locks' | 'replay' | 'refusals') => string;
  /** What a job is checked against, read anew for each check. */
  terms: () => Pick<Gate, 'transport' | 'policy' | 'settings' | 'extraKeys' | 'checkFeasible'>;
  /** What to put before a command so that it runs as the owner. */
  become: (owner: string) => string[];
  cgroups: Pick<typeof Cgroup, 'forJob' | 'ofSite'>;
  /** What to do about limits that the job's cgroup does not have. */
  limitsCure: string;
  enforce: typeof enforce;
  /** The walk that repairs what a step wrote. */
  walk: Walk;
}

export interface Run {
  station: Station;
  verified: VerifiedJob;
  caller: Caller;
  lock: SiteLock;
  enclosure: Enclosure;
}

export interface Running extends Run {
  worker: Worker;
}

export type Outcome = Pick<Result, 'steps' | 'revision' | 'dryRun' | 'usage'> & {
  error?: SiterunError;
};

/** Does what a worker asks for. Undefined if the job does not entitle it to that. */
export type Serve = (request: Request) => Promise<StepReport> | undefined;

/** The job that has a site's lock. */
export interface Holder {
  id: string;
  caller: string;
  key: string;
  since?: string;
}
