import type { FromSchema } from 'json-schema-to-ts';
import * as field from './fields.schema.ts';

const step = <const T extends string, const P, const R extends readonly string[] = []>(
  type: T,
  properties: P,
  required: R = [] as unknown as R,
) => field.record({ type: { const: type }, ...properties }, ['type', ...required]);

const stepSchemas = [
  step('git', { ref: field.line, commit: field.commit }, ['ref']),
  step('artifact', {}),
  step(
    'composer',
    { command: { enum: ['install', 'dump-autoload', 'validate', 'check-platform-reqs', 'audit'] } },
    ['command'],
  ),
  step(
    'drush',
    {
      command: field.drushCommand,
      args: field.listOf(field.value),
      options: field.mapOf(field.drushOption, {
        ...field.value,
        type: ['string', 'number', 'boolean'],
      }),
      uri: field.line,
    },
    ['command'],
  ),
  step('rsync', { source: field.name }, ['source']),
  step('command', { name: field.name }, ['name']),
  step(
    'permissions',
    {
      mode: { enum: ['fix', 'check'] },
      adopt: field.listOf(field.text('^\\w[\\w.@-]{0,63}$', 'a user name or a uid')),
    },
    ['mode'],
  ),
  step('reload', { name: field.name }, ['name']),
  step('status', {}),
  step('deploy', {
    ref: field.line,
    commit: field.commit,
    release: field.stamp,
    prepareOnly: field.flag,
    database: field.flag,
  }),
  step('rollback', { to: field.stamp, from: field.stamp }),
  step('restore', { backup: field.stamp }, ['backup']),
] as const;

const steps = {
  type: 'array',
  minItems: 1,
  maxItems: 100,
  items: {
    type: 'object',
    required: ['type'],
    description: `a step whose type is one of ${field.stepType.enum.join(', ')}`,
    discriminator: { propertyName: 'type' },
    oneOf: stepSchemas,
  },
} as const;

const time = field.text(
  '^\\d{4}-\\d\\d-\\d\\dT\\d\\d:\\d\\d:\\d\\d(\\.\\d{1,9})?(Z|[+-]\\d\\d:\\d\\d)$',
  'an RFC 3339 time, such as 2027-01-05T10:00:00Z',
);
const note = { type: 'string', maxLength: 1000 } as const;

const requestFields = {
  origin: field.record({ url: note, job: note, user: note }),
  env: field.mapOf(field.variable, field.value),
  timeout: field.duration,
  wait: field.duration,
  dryRun: field.flag,
} as const;

const payloadFields = {
  version: field.version,
  id: field.text('^[0-9a-fA-F]{8}(-[0-9a-fA-F]{4}){3}-[0-9a-fA-F]{12}$', 'a UUID'),
  site: field.site,
  host: field.text('^[A-Za-z0-9_.-]{1,253}$', 'a host name'),
  transport: { enum: ['sudo', 'mailbox'] },
  issuedAt: time,
  expiresAt: time,
  artifact: field.record(
    {
      size: { type: 'integer', minimum: 1, maximum: Number.MAX_SAFE_INTEGER },
      sha256: field.text('^[0-9a-f]{64}$', 'a SHA-256 digest in lower-case hexadecimal'),
    },
    ['size', 'sha256'],
  ),
  ...requestFields,
} as const;
const payload = field.record(payloadFields, [
  'version',
  'id',
  'site',
  'transport',
  'issuedAt',
  'expiresAt',
]);

/** What a person writes. */
export const jobFileSchema = field.record({ steps, ...requestFields }, ['steps']);

/** What is signed. */
export const jobSchema = field.record({ steps, ...payloadFields }, [...payload.required, 'steps']);

/** DSSE tells readers to ignore fields that they do not know. */
export const envelopeSchema = {
  type: 'object',
  required: ['payloadType', 'payload', 'signatures'],
  properties: {
    payloadType: { type: 'string' },
    payload: { type: 'string' },
    signatures: {
      type: 'array',
      maxItems: 8,
      items: { type: 'object', required: ['sig'], properties: { sig: { type: 'string' } } },
    },
  },
} as const;

export type Step = FromSchema<(typeof stepSchemas)[number]>;
export type StepOf<T extends Step['type']> = Extract<Step, { type: T }>;
export type JobFile = Pick<Job, keyof typeof requestFields> & { steps: Step[] };
export type Job = FromSchema<typeof payload> & { steps: Step[] };
export type Envelope = FromSchema<typeof envelopeSchema>;
