import type { FromSchema } from 'json-schema-to-ts';
import * as field from './fields.schema.ts';

/** What a permissions step can find, worst first. */
export const PROBLEMS = [
  'web-writable-code',
  'exposed-secret',
  'world-writable',
  'setuid',
  'php-in-uploads',
  'link-to-other-user',
  'link-leaves-site',
  'wrong-owner',
  'wrong-group',
  'wrong-mode',
  'missing-acl',
  'stale-php-ini',
  'foreign-owner',
  'hard-link',
  'mount',
  'too-deep',
  'error',
  'special-file',
  'expected',
] as const;

const text = { type: 'string', maxLength: 500 } as const;

export const findingSchema = field.record(
  {
    problem: { enum: PROBLEMS },
    count: field.count,
    examples: {
      ...field.listOf(field.record({ path: text, detail: text }, ['path', 'detail'])),
      maxItems: 100,
    },
  },
  ['problem', 'count', 'examples'],
);

export type Finding = FromSchema<typeof findingSchema>;
export type Problem = Finding['problem'];
