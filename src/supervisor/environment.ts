import type { Inspector } from '../permissions/inspect.ts';
import type { Arrival, CallerIdentity } from './admission/arrival.ts';
import { Cgroup } from './cgroup.ts';

export type StateFolder = 'locks' | 'replay' | 'refusals';

/** Where a job is handled: by root behind sudo, or by the site's owner behind a mailbox. */
export interface Environment extends Pick<
  Arrival,
  'site' | 'transport' | 'hasRoot' | 'sudoCaller'
> {
  /** For the audit log. */
  caller: CallerIdentity;
  logs: string;
  workFolder: string;
  stateFolder: (name: StateFolder) => string;
  /** What a job is checked against, read anew for each admission. */
  loadSite: () => Pick<Arrival, 'policy' | 'settings' | 'extraKeys'>;
  /** What to put before a command so that it runs as the owner. */
  become: (owner: string) => string[];
  cgroups: Pick<typeof Cgroup, 'forJob' | 'ofSite'>;
  /** What to do about limits that the job's cgroup does not have. */
  limitsRemedy: string;
  /** The walk of a repair. */
  inspect: Inspector;
}
