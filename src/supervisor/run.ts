import type { VerifiedJob } from './admission/arrival.ts';
import { Audit } from './audit.ts';
import { Caller } from './caller.ts';
import { Watchdog } from './deadline.ts';
import type { Environment } from './environment.ts';
import { JobProcesses } from './job-processes.ts';
import { SiteLock } from './lock.ts';

/** A job that has been admitted and, unless it only looks, holds its site's lock. */
export interface Run {
  environment: Environment;
  verified: VerifiedJob;
  caller: Caller;
  audit: Audit;
  lock: SiteLock;
  processes: JobProcesses;
  watchdog: Watchdog;
}
