import type { FromSchema } from 'json-schema-to-ts';
import * as field from '../../protocol/fields.schema.ts';

/** Times are milliseconds since 1970. */
export const replayRecordSchema = field.record(
  {
    version: field.version,
    /** The latest expiry among the jobs that have been dropped from `jobs`. */
    forgottenUpTo: field.count,
    /** Job id to expiry. */
    jobs: { type: 'object', additionalProperties: field.count },
  },
  ['version', 'forgottenUpTo', 'jobs'],
);

export type ReplayRecord = FromSchema<typeof replayRecordSchema>;
