import { existsSync } from 'node:fs';
import { messageOf } from '../protocol/errors.ts';
import type { WorkerReport } from '../protocol/worker.schema.ts';
import { isRecipe, writesOf, type Step, type StepOf } from '../steps/steps.ts';
import { enterSite, type Context } from './context.ts';
import { assertReleaseFitsProfile } from './landmarks.ts';
import { asStepError } from './step-error.ts';

type OwnersStep = Exclude<Step, { type: 'reload' }>;
type Runner<S> = { run: (step: S, site: Context) => Promise<WorkerReport> };

/** Apart from STEPS, because root loads that and must load none of these. */
const RUNNERS: { [T in OwnersStep['type']]: () => Promise<Runner<StepOf<T>>> } = {
  git: () => import('../steps/git/run.ts'),
  artifact: () => import('../steps/artifact/run.ts'),
  composer: () => import('../steps/composer/run.ts'),
  drush: () => import('../steps/drush/run.ts'),
  rsync: () => import('../steps/rsync/run.ts'),
  command: () => import('../steps/command/run.ts'),
  permissions: () => import('../steps/permissions/run.ts'),
  status: () => import('../steps/status/run.ts'),
  deploy: () => import('../steps/deploy/run.ts'),
  rollback: () => import('../steps/rollback/run.ts'),
  restore: () => import('../steps/restore/run.ts'),
  recover: () => import('../steps/recover/run.ts'),
  backup: () => import('../steps/backup/run.ts'),
  import: () => import('../steps/import/run.ts'),
};

export async function runStep(index: number, context: Context): Promise<WorkerReport> {
  try {
    const step = context.job.steps[index];
    if (!step || step.type === 'reload') throw new Error(`step ${index} is not the worker's`);
    const { run } = (await RUNNERS[step.type]()) as Runner<OwnersStep>;
    // It enters the site only if it has work there, since root's part may have failed to open it.
    if (step.type === 'permissions') return await run(step, context);

    const site = { ...enterSite(context), step };
    // A recovery announces what it put right, and not itself.
    const isAnnounced = isRecipe(step) && step.type !== 'recover' && writesOf(step) !== 'nothing';
    if (!isAnnounced) return await run(step, site);
    const { withAnnouncement } = await import('../deploy/announce.ts');
    return await withAnnouncement(step.type, site, () => run(step, site));
  } catch (error) {
    throw asStepError(error, context);
  }
}

/** Before a step that is no recipe. */
export async function recoverSite(context: Context): Promise<WorkerReport> {
  const { recover } = await import('../deploy/recover.ts');
  await recover(enterSite(context)).catch((error: unknown) =>
    context.channel.warn(messageOf(error)),
  );
  return { changed: false };
}

/** If the search goes wrong, root's walk covers the whole site and reports it properly. */
export async function findDriftInSite(context: Context): Promise<WorkerReport> {
  const root = `${context.policy.root}/current`;
  if (context.policy.layout === 'releases' && existsSync(`${root}/.`) && !context.dryRun) {
    assertReleaseFitsProfile({ ...context, root });
  }
  try {
    const { findDrift } = await import('../permissions/owner/find-drift.ts');
    return { changed: false, details: { scope: await findDrift(enterSite(context)) } };
  } catch {
    return { changed: false };
  }
}
