import type { FromSchema } from 'json-schema-to-ts';
import * as field from '../../protocol/fields.schema.ts';
import { stepSchema } from '../../protocol/job.schema.ts';
import { checkDeploySettings, reloadsOfRecipe } from '../checks.ts';
import type { StepDefinition } from '../definition.ts';

const schema = stepSchema('restore', { backup: field.stamp }, ['backup']);

export type RestoreStep = FromSchema<typeof schema>;

export const restoreStep: StepDefinition<RestoreStep> = {
  schema,
  check: (_, policy) => checkDeploySettings(policy),
  writes: () => 'anything',
  isRecipe: true,
  reloads: reloadsOfRecipe,
  needsGrant: 'A restore discards data',
};
