import type { Policy } from '../policy/policy.schema.ts';
import { artifactStep } from './artifact/definition.ts';
import { backupStep } from './backup/definition.ts';
import { commandStep } from './command/definition.ts';
import { composerStep } from './composer/definition.ts';
import type { StepDefinition, Writes } from './definition.ts';
import { deployStep } from './deploy/definition.ts';
import { drushStep } from './drush/definition.ts';
import { gitStep } from './git/definition.ts';
import { importStep } from './import/definition.ts';
import { permissionsStep } from './permissions/definition.ts';
import { recoverStep } from './recover/definition.ts';
import { reloadStep } from './reload/definition.ts';
import { restoreStep } from './restore/definition.ts';
import { rollbackStep } from './rollback/definition.ts';
import { rsyncStep } from './rsync/definition.ts';
import { statusStep } from './status/definition.ts';

/** Every kind of step. The job's schema, its type and admission all come from this. */
export const STEPS = {
  git: gitStep,
  artifact: artifactStep,
  composer: composerStep,
  drush: drushStep,
  rsync: rsyncStep,
  command: commandStep,
  permissions: permissionsStep,
  reload: reloadStep,
  status: statusStep,
  deploy: deployStep,
  rollback: rollbackStep,
  restore: restoreStep,
  recover: recoverStep,
  backup: backupStep,
  import: importStep,
};

export type StepType = keyof typeof STEPS;
export type StepOf<T extends StepType> = Parameters<(typeof STEPS)[T]['writes']>[0];
export type Step = StepOf<StepType>;

export const STEP_TYPES = Object.keys(STEPS) as StepType[];

export const definitionOf = ({ type }: Step): StepDefinition<Step> =>
  STEPS[type] as StepDefinition<Step>;

export const writesOf = (step: Step): Writes => definitionOf(step).writes(step);

export const isRecipe = (step: Step): boolean => definitionOf(step).isRecipe ?? false;

export const isAllowedWhenFrozen = (step: Step): boolean =>
  definitionOf(step).isAllowedWhenFrozen ?? writesOf(step) === 'nothing';

export const onlyLook = (steps: Step[]): boolean =>
  steps.every((step) => definitionOf(step).onlyLooks);

export const takesArtifact = (step: Step): boolean =>
  definitionOf(step).takesArtifact?.(step) ?? false;

export const givesDownload = (step: Step): boolean =>
  definitionOf(step).givesDownload?.(step) ?? false;

export const mayAskRoot = (step: Step): boolean =>
  isRecipe(step) || (definitionOf(step).mayAskForRepair ?? false);

export const reloadsFor = (step: Step, policy: Policy): string[] =>
  definitionOf(step).reloads?.(step, policy) ?? [];
