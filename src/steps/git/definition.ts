import type { FromSchema } from 'json-schema-to-ts';
import * as field from '../../protocol/fields.schema.ts';
import { stepSchema } from '../../protocol/job.schema.ts';
import { checkIsInPlace, checkRef } from '../checks.ts';
import type { StepDefinition } from '../definition.ts';

const schema = stepSchema('git', { ref: field.line, commit: field.commit }, ['ref']);

export type GitStep = FromSchema<typeof schema>;

export const gitStep: StepDefinition<GitStep> = {
  schema,
  check(step, policy) {
    checkIsInPlace(step, policy);
    checkRef(step.ref, policy);
  },
  writes: () => 'code',
};
