import { SiterunError } from '../protocol/errors.ts';
import type { Step } from '../protocol/job.schema.ts';

export const takesArtifact = (step: Step): boolean =>
  step.type === 'deploy' ? !step.ref && !step.release : step.type === 'artifact';

export function checkArtifactIsTaken(steps: Step[], hasArtifact: boolean): void {
  if (steps.filter(takesArtifact).length === (hasArtifact ? 1 : 0)) return;
  const cause =
    'The job is malformed: the artifact field and exactly one step that takes it go together.';
  throw new SiterunError('JOB_MALFORMED', cause, 'Correct it and sign it again.');
}
