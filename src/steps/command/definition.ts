import type { FromSchema } from 'json-schema-to-ts';
import * as field from '../../protocol/fields.schema.ts';
import { stepSchema } from '../../protocol/job.schema.ts';
import { checkName } from '../checks.ts';
import type { StepDefinition } from '../definition.ts';

const schema = stepSchema('command', { name: field.name }, ['name']);

export type CommandStep = FromSchema<typeof schema>;

export const commandStep: StepDefinition<CommandStep> = {
  schema,
  check: ({ name }, policy) => checkName(name, policy, 'commands'),
  writes: () => 'anything',
};
