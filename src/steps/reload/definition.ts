import type { FromSchema } from 'json-schema-to-ts';
import * as field from '../../protocol/fields.schema.ts';
import { stepSchema } from '../../protocol/job.schema.ts';
import { checkName } from '../checks.ts';
import type { StepDefinition } from '../definition.ts';

const schema = stepSchema('reload', { name: field.name }, ['name']);

export type ReloadStep = FromSchema<typeof schema>;

/** Root runs this one itself, so it has no run.ts. */
export const reloadStep: StepDefinition<ReloadStep> = {
  schema,
  check: ({ name }, policy) => checkName(name, policy, 'reload'),
  writes: () => 'nothing',
  isAllowedWhenFrozen: false,
  reloads: ({ name }) => [name],
};
