import type { FromSchema } from 'json-schema-to-ts';
import * as field from './fields.schema.ts';

/** All that the wire format knows of a step. Each kind has its own fields, under steps/. */
export interface AnyStep {
  type: string;
}

export interface StepSchema {
  properties: { type: { const: string } };
}

export const stepSchema = <const T extends string, const P, const R extends readonly string[] = []>(
  type: T,
  properties: P,
  required: R = [] as unknown as R,
) => field.record({ type: { const: type }, ...properties }, ['type', ...required]);

function stepList(schemas: StepSchema[]) {
  const types = schemas.map(({ properties }) => properties.type.const);
  return {
    type: 'array',
    minItems: 1,
    maxItems: 100,
    items: {
      type: 'object',
      required: ['type'],
      description: `a step whose type is one of ${types.join(', ')}`,
      discriminator: { propertyName: 'type' },
      oneOf: schemas,
    },
  };
}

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
  artifact: field.digested,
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
export const jobFileSchemaWith = (steps: StepSchema[]) =>
  field.record({ steps: stepList(steps), ...requestFields }, ['steps']);

/** What is signed. */
export const jobSchemaWith = (steps: StepSchema[]) =>
  field.record({ steps: stepList(steps), ...payloadFields }, [...payload.required, 'steps']);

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

/** A job, but for its steps. */
export type JobHeader = FromSchema<typeof payload>;
export type JobFileHeader = Pick<JobHeader, keyof typeof requestFields>;
export type Envelope = FromSchema<typeof envelopeSchema>;
