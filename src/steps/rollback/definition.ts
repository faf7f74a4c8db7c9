import type { FromSchema } from 'json-schema-to-ts';
import * as field from '../../protocol/fields.schema.ts';
import { stepSchema } from '../../protocol/job.schema.ts';
import { checkDeploySettings, reloadsOfRecipe } from '../checks.ts';
import type { StepDefinition } from '../definition.ts';

const schema = stepSchema('rollback', { to: field.stamp, from: field.stamp });

export type RollbackStep = FromSchema<typeof schema>;

export const rollbackStep: StepDefinition<RollbackStep> = {
  schema,
  check: (_, policy) => checkDeploySettings(policy),
  writes: () => 'anything',
  isRecipe: true,
  isAllowedWhenFrozen: true,
  reloads: reloadsOfRecipe,
  describe: ({ from, to }) => [from && `from ${from}`, to && `to ${to}`],
};
