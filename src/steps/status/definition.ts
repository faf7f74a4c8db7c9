import type { FromSchema } from 'json-schema-to-ts';
import { stepSchema } from '../../protocol/job.schema.ts';
import { needsNothingOfPolicy } from '../checks.ts';
import type { StepDefinition } from '../definition.ts';

const schema = stepSchema('status', {});

export type StatusStep = FromSchema<typeof schema>;

export const statusStep: StepDefinition<StatusStep> = {
  schema,
  check: needsNothingOfPolicy,
  writes: () => 'nothing',
  onlyLooks: true,
};
