// What a caller accepts from a mailbox. The site's owner writes it, and the caller passes it on to
// a terminal and to Jenkins. Fields that are not named here are dropped.
import { STATUSES, type JobEvent } from '../../protocol/events.schema.ts';
import * as field from '../../protocol/fields.schema.ts';
import { findingSchema } from '../../protocol/findings.schema.ts';
import { workerMessageSchema } from '../../protocol/worker.schema.ts';
import { STEP_TYPES } from '../../steps/steps.ts';

const text = { type: 'string', maxLength: 1024 * 1024 } as const;
const id = field.text('^[0-9a-fA-F-]{36}$', 'a UUID');

const stepType = { type: 'string', enum: STEP_TYPES } as const;

const event = (name: JobEvent['event'], properties: object, required: string[]) =>
  field.record({ event: { const: name }, ...properties }, ['event', ...required]);

const scalar = { type: ['string', 'number', 'boolean'] } as const;
/** As it is shown: with its secrets masked, a step no longer fits the job's schema. */
const step = {
  type: 'object',
  required: ['type'],
  properties: { type: stepType, adopt: field.listOf(text) },
  additionalProperties: {
    type: [...scalar.type, 'array', 'object'],
    items: scalar,
    additionalProperties: scalar,
  },
} as const;

const stepResult = {
  type: stepType,
  status: { enum: [...STATUSES, 'skipped'] },
  changed: field.flag,
  durationMs: field.count,
  summary: text,
  details: field.record({
    ...workerMessageSchema.oneOf[4].properties.details.properties,
    entries: field.count,
    wrong: field.count,
    skipped: field.count,
    findings: field.listOf(findingSchema),
  }),
};
const OF_A_STEP = ['type', 'status', 'changed', 'durationMs'];

const events = [
  ...(['waiting', 'warning', 'progress'] as const).map((name) =>
    event(name, { message: text }, ['message']),
  ),
  event(
    'admitted',
    { id, site: field.site, owner: field.account, key: field.name, dryRun: field.flag },
    ['id', 'site', 'owner', 'key'],
  ),
  event('step-start', { index: field.count, step }, ['index', 'step']),
  event('output', { stream: { enum: ['stdout', 'stderr'] }, text }, ['stream', 'text']),
  event('step-end', { index: field.count, ...stepResult }, ['index', ...OF_A_STEP]),
  event(
    'result',
    {
      version: field.version,
      id: { ...id, type: ['string', 'null'] },
      site: field.site,
      status: { enum: STATUSES },
      steps: { ...field.listOf(field.record(stepResult, OF_A_STEP)), maxItems: 100 },
      revision: field.commit,
      dryRun: field.flag,
      durationMs: field.count,
      usage: field.record({}),
      warnings: field.listOf(text),
      error: field.record({ code: field.text('^[A-Z_]{1,64}$', 'a code'), message: text }, [
        'code',
        'message',
      ]),
    },
    ['version', 'id', 'site', 'status', 'steps'],
  ),
];

export const KNOWN_EVENTS: unknown[] = events.map(({ properties }) => properties.event.const);

export const responseEventSchema = {
  type: 'object',
  required: ['event'],
  discriminator: { propertyName: 'event' },
  oneOf: events,
} as const;

export type ResponseEvent = JobEvent;
