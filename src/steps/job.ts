import { validateJob } from '../generated/Job.js';
import type { Accounts, Policy } from '../policy/policy.schema.ts';
import { parsePayload } from '../protocol/envelope.ts';
import { SiterunError, type ErrorCode } from '../protocol/errors.ts';
import type { Order, Reply } from '../protocol/worker.schema.ts';
import type { Job } from './job.schema.ts';
import { takesArtifact } from './steps.ts';

/** The first line that the worker reads. */
export interface Assignment {
  job: Job;
  policy: Policy;
  accounts: Accounts;
  workFolder: string;
  /** The name in the mark that the job's processes carry. */
  mark: string;
  /** How long it may take to put a deploy right once the job is stopped. */
  recoveryTime: string;
  /** The helper's, which an upgrade may have outdated while its job waited. */
  build: string;
}

export type Instruction =
  { order: Order } | { reply: Reply } | { stop: { code: ErrorCode; cause: string } };

export const parseJob = (payload: Buffer): Job => parsePayload(payload, validateJob);

export function checkArtifactIsTaken({ steps, artifact }: Job): void {
  if (steps.filter(takesArtifact).length === (artifact ? 1 : 0)) return;
  const cause =
    'The job is malformed: the artifact field and exactly one step that takes it go together.';
  throw new SiterunError('JOB_MALFORMED', cause, 'Correct it and sign it again.');
}
