import type { FromSchema } from 'json-schema-to-ts';
import * as field from '../../protocol/fields.schema.ts';
import { stepSchema } from '../../protocol/job.schema.ts';
import { checkName } from '../checks.ts';
import type { StepDefinition } from '../definition.ts';

const schema = stepSchema('rsync', { source: field.name }, ['source']);

export type RsyncStep = FromSchema<typeof schema>;

export const rsyncStep: StepDefinition<RsyncStep> = {
  schema,
  check: ({ source }, policy) => checkName(source, policy, 'rsync'),
  writes: () => 'anything',
};
