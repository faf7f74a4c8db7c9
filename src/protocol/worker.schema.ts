// What the helper and the worker say to each other. The site's owner can take the worker over, so
// every field that comes from it is bounded.
import type { FromSchema } from 'json-schema-to-ts';
import * as field from './fields.schema.ts';
import { findingSchema } from './findings.schema.ts';

export const MAX_SCOPE_FOLDERS = 20_000;
/** Of a piece of output. */
export const MAX_OUTPUT_BYTES = 65536;
/** Of a piece of a download, in base64. */
export const MAX_DATA_LENGTH = 256 * 1024;
/** Of the releases or the backups in a report. */
export const MAX_LISTED = 1000;

/** Of the commits or the migrations in a preview, and the length of each text there. */
export const MAX_PREVIEWED = 50;
export const MAX_PHRASE_LENGTH = 200;

const phrase = { type: 'string', maxLength: MAX_PHRASE_LENGTH } as const;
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
        'PERMISSIONS_INCOMPLETE',
        'PROFILE_MISMATCH',
        'HEALTH_CHECK_FAILED',
        'DRAIN_TIMED_OUT',
        'BACKUP_FAILED',
        'BACKUP_UNUSABLE',
        'DATABASE_UNUSABLE',
        'RELEASE_UNKNOWN',
        'NOTHING_TO_ROLL_BACK',
        'DEPLOY_UNFINISHED',
        'INTERNAL',
        // Its one refusal: it belongs to another release than the helper.
        'HOST_BUSY',
      ],
    },
    message: sentence,
  },
  ['code', 'message'],
);

/** The only folders that root's walk need enter, and how many entries the worker looked at. */
const scope = field.record(
  { folders: { ...field.listOf(sentence), maxItems: MAX_SCOPE_FOLDERS }, entries: field.count },
  ['folders', 'entries'],
);

const release = field.record(
  { id: field.stamp, state: sentence, ref: sentence, revision: sentence, artifact: sentence },
  ['id', 'state'],
);
const backup = field.record(
  { id: field.stamp, bytes: field.count, reason: sentence, kept: field.flag, files: field.flag },
  ['id', 'bytes', 'reason'],
);

/** What a deploy brings, beside the live code. */
const preview = field.record(
  {
    commits: {
      ...field.listOf(
        field.record({ id: field.commit, author: phrase, subject: phrase }, [
          'id',
          'author',
          'subject',
        ]),
      ),
      maxItems: MAX_PREVIEWED,
    },
    commitCount: field.count,
    /** Live, and not in the new code. */
    removedCommits: field.count,
    changedFiles: field.count,
    migrations: { ...field.listOf(phrase), maxItems: MAX_PREVIEWED },
    migrationCount: field.count,
  },
  ['migrations', 'migrationCount'],
);

const request = field.record(
  {
    event: { const: 'request' },
    type: { enum: ['repair', 'reload', 'pause'] },
    /** An entry of the policy's `reload`. */
    name: field.name,
    scope,
  },
  ['event', 'type'],
);

const messages = [
  request,
  field.record(
    {
      event: { const: 'output' },
      stream: { enum: ['stdout', 'stderr'] },
      /** So many bytes of UTF-8 follow the line. */
      bytes: { ...field.count, maximum: MAX_OUTPUT_BYTES },
    },
    ['event', 'stream', 'bytes'],
  ),
  field.record(
    {
      event: { const: 'data' },
      base64: { type: 'string', maxLength: MAX_DATA_LENGTH, pattern: '^[A-Za-z0-9+/=]*$' },
    },
    ['event', 'base64'],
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
        findings: { ...field.listOf(findingSchema), maxItems: 6 },
        scope,
        state: {
          enum: [
            'live',
            'prepared',
            'untouched',
            'undone',
            'data-kept',
            'unfinished',
            'running',
            'recovering',
          ],
        },
        stage: sentence,
        release: field.stamp,
        previous: field.stamp,
        backup: field.stamp,
        replaced: field.stamp,
        bytes: field.count,
        download: field.digested,
        gate: field.flag,
        maintenance: field.flag,
        healthy: field.flag,
        preview,
        releases: { ...field.listOf(release), maxItems: MAX_LISTED },
        backups: { ...field.listOf(backup), maxItems: MAX_LISTED },
      }),
      error,
    },
    ['event', 'changed'],
  ),
] as const;

export const workerMessageSchema = { oneOf: messages } as const;

export type WorkerMessage = FromSchema<(typeof messages)[number]>;
export type WorkerReport = Omit<Extract<WorkerMessage, { event: 'done' }>, 'event'>;

export type Request = Omit<Extract<WorkerMessage, { event: 'request' }>, 'event'>;
export type Preview = FromSchema<typeof preview>;
export type Scope = FromSchema<typeof scope>;

/** The codes of a job that ran and failed: the worker's, and those of the helper and the client. */
export type Failure =
  | NonNullable<WorkerReport['error']>['code']
  | 'MEMORY_LIMIT'
  | 'PROCESS_LIMIT'
  | 'WORKER_LOST'
  | 'WORKER_MISBEHAVED'
  | 'HELPER_LOST'
  | 'HANDLER_LOST'
  | 'DOWNLOAD_FAILED'
  | 'RESPONSE_INVALID';

/** A number is the index of the step to run. The worker answers each order with one `done`. */
export type Order = 'compare-release' | 'get-ready' | 'find-drift' | 'recover' | number;

/** Root's answer to a request. */
export interface Reply {
  summary?: string;
  error?: { code: string; message: string };
}
