import type { Step } from '../protocol/job.schema.ts';

/** These run a list of stages, some of which are root's. */
export const isRecipe = ({ type }: Step): boolean =>
  type === 'deploy' || type === 'rollback' || type === 'restore';

export const mayWrite = (step: Step): boolean =>
  step.type === 'permissions' ? step.mode === 'fix' : step.type !== 'status';
