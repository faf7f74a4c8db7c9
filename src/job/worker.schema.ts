// What the helper and the worker say to each other. The site's owner can take the worker over, so
// every field that comes from it is bounded.
import type { FromSchema } from 'json-schema-to-ts';
import * as field from './fields.schema.ts';
import { findingSchema } from './findings.schema.ts';
import type { Job } from './job.schema.ts';

const sentence = { type: 'string', maxLength: 8192 } as const;
const error = field.record(
  {
    code: {
      enum: [
        'STEP_FAILED',
        'PROGRAM_UNUSABLE',
        'SITE_ROOT_UNUSABLE',
        'WRONG_OWNER',
        'GIT_FETCH_FAILED',
        'GIT_REF_UNKNOWN',
        'GIT_COMMIT_UNREACHABLE',
        'GIT_LOCAL_CHANGES',
        'ARTIFACT_INVALID',
        'PERMISSIONS_DRIFT',
        'ACL_UNAVAILABLE',
        'INTERNAL',
      ],
    },
    message: sentence,
  },
  ['code', 'message'],
);

const messages = [
  field.record(
    {
      event: { const: 'output' },
      stream: { enum: ['stdout', 'stderr'] },
      text: { type: 'string', maxLength: 65536 },
    },
    ['event', 'stream', 'text'],
  ),
  field.record({ event: { const: 'warning' }, message: sentence }, ['event', 'message']),
  field.record(
    {
      event: { const: 'done' },
      changed: field.flag,
      summary: sentence,
      revision: field.commit,
      details: field.record({
        ref: sentence,
        deployedAt: sentence,
        artifact: sentence,
        localChanges: field.count,
        savedTo: sentence,
        files: field.count,
      }),
      findings: { ...field.listOf(findingSchema), maxItems: 6 },
      error,
    },
    ['event', 'changed'],
  ),
] as const;

export const workerMessageSchema = { oneOf: messages } as const;

export type WorkerMessage = FromSchema<(typeof messages)[number]>;
export type WorkerReport = Omit<Extract<WorkerMessage, { event: 'done' }>, 'event'>;

/** The codes of a job that ran and failed: the worker's, and those of the helper and the client. */
export type Failure =
  | NonNullable<WorkerReport['error']>['code']
  | 'PERMISSIONS_INCOMPLETE'
  | 'PROFILE_MISMATCH'
  | 'MEMORY_LIMIT'
  | 'PROCESS_LIMIT'
  | 'WORKER_LOST'
  | 'WORKER_MISBEHAVED'
  | 'HELPER_LOST';

/** The first line that the worker reads. Each later one is `{ "step": INDEX }`. */
export interface Assignment<Policy, Accounts> {
  job: Job;
  policy: Policy;
  accounts: Accounts;
  workFolder: string;
}
