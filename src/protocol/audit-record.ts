import type { Result } from './events.schema.ts';
import type { AnyStep } from './job.schema.ts';

/** What root does within a job. Each time has two records of its own. */
export type RootsWork = 'repair' | 'reload';

/** What siterun itself reads of a line in the audit log. */
export interface AuditRecord extends Partial<
  Pick<Result, 'status' | 'revision' | 'durationMs' | 'error'>
> {
  time: string;
  event:
    | 'started'
    | 'finished'
    | 'refused'
    | 'interrupted'
    | 'frozen'
    | 'unfrozen'
    | 'exec-started'
    | 'exec-finished'
    | `${RootsWork}-${'started' | 'finished'}`;
  caller: string;
  id?: string;
  key?: string;
  dryRun?: boolean;
  steps?: AnyStep[];
  /** Of a freeze. */
  reason?: string;
  owner?: string;
  /** Of `siterun exec`: the program and its arguments, and how it ended. */
  command?: string[];
  exitCode?: number;
}

export const isAboutWholeJob = ({ event }: AuditRecord): boolean =>
  ['started', 'finished', 'refused', 'interrupted'].includes(event);
