import type { FromSchema } from 'json-schema-to-ts';
import * as field from '../../protocol/fields.schema.ts';
import { stepSchema } from '../../protocol/job.schema.ts';
import { checkDeploySettings, reloadsOfRecipe } from '../checks.ts';
import type { StepDefinition } from '../definition.ts';

const schema = stepSchema('recover', { unattended: field.flag });

export type RecoverStep = FromSchema<typeof schema>;

export const recoverStep: StepDefinition<RecoverStep> = {
  schema,
  check: (_, policy) => checkDeploySettings(policy),
  writes: () => 'anything',
  isRecipe: true,
  isAllowedWhenFrozen: true,
  reloads: reloadsOfRecipe,
  describe: ({ unattended }) => [unattended && '--unattended'],
};
