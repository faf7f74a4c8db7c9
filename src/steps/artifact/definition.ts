import type { FromSchema } from 'json-schema-to-ts';
import { stepSchema } from '../../protocol/job.schema.ts';
import { checkIsInPlace } from '../checks.ts';
import type { StepDefinition } from '../definition.ts';

const schema = stepSchema('artifact', {});

export type ArtifactStep = FromSchema<typeof schema>;

export const artifactStep: StepDefinition<ArtifactStep> = {
  schema,
  check: checkIsInPlace,
  writes: () => 'code',
  takesArtifact: () => true,
};
