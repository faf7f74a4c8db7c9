import type { FromSchema } from 'json-schema-to-ts';
import { stepSchema } from '../../protocol/job.schema.ts';
import { checkIsInPlace } from '../checks.ts';
import type { StepDefinition } from '../definition.ts';

const schema = stepSchema(
  'composer',
  { command: { enum: ['install', 'dump-autoload', 'validate', 'check-platform-reqs', 'audit'] } },
  ['command'],
);

export type ComposerStep = FromSchema<typeof schema>;

export const composerStep: StepDefinition<ComposerStep> = {
  schema,
  check(step, policy) {
    if (composerWrites(step.command)) checkIsInPlace(step, policy);
  },
  writes: ({ command }) => (composerWrites(command) ? 'code' : 'nothing'),
};

export function composerWrites(command: ComposerStep['command']): boolean {
  return command === 'install' || command === 'dump-autoload';
}
