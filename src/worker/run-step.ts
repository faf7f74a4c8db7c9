import { existsSync } from 'node:fs';
import { journalFile } from '../deploy/journal.ts';
import type { Step } from '../protocol/job.schema.ts';
import type { WorkerReport } from '../protocol/worker.schema.ts';
import { isRecipe, mayWrite } from '../steps/step-kinds.ts';
import { enterLiveCode, enterSite, type Context } from './context.ts';
import { assertReleaseFitsProfile } from './landmarks.ts';
import { asStepError } from './step-error.ts';

export async function runStep(index: number, context: Context): Promise<WorkerReport> {
  try {
    const step = context.job.steps[index];
    if (!step) throw new Error(`the worker was asked to run step ${index}`);
    if (step.type === 'permissions')
      return await (await import('../permissions/owner/owners-part.ts')).permissions(step, context);
    const site = { ...enterSite(context), step };
    if (mayWrite(step) && !isRecipe(step) && !site.dryRun && existsSync(journalFile(site))) {
      await (await import('../deploy/recover.ts')).recoverBeforeOtherStep(site);
    }
    return await dispatch(step, site);
  } catch (error) {
    throw asStepError(error, context);
  }
}

/** If the search goes wrong, root's walk covers the whole site and reports it properly. */
export async function scoutSite(context: Context): Promise<WorkerReport> {
  const root = `${context.policy.root}/current`;
  if (context.policy.layout === 'releases' && existsSync(`${root}/.`) && !context.dryRun) {
    assertReleaseFitsProfile({ ...context, root });
  }
  try {
    const { scout } = await import('../permissions/owner/find-drift.ts');
    return { changed: false, details: { scope: await scout(enterSite(context)) } };
  } catch {
    return { changed: false };
  }
}

/** Each step is loaded only when it runs, which a short job notices. */
async function dispatch(step: Step, site: Context): Promise<WorkerReport> {
  switch (step.type) {
    case 'git':
      return (await import('../steps/git/run.ts')).git(step, site);
    case 'artifact':
      return (await import('../steps/artifact/run.ts')).artifact(site);
    case 'composer':
      return (await import('./composer.ts')).composer(step, enterLiveCode(site));
    case 'drush':
      return (await import('../steps/drush/run.ts')).drush(step, enterLiveCode(site));
    case 'rsync':
      return (await import('../steps/rsync/run.ts')).rsync(step, enterLiveCode(site));
    case 'command':
      return (await import('../steps/command/run.ts')).command(step, enterLiveCode(site));
    case 'status':
      return (await import('../steps/status/run.ts')).status(site);
    case 'deploy':
      return (await import('../steps/deploy/run.ts')).deploy(step, site);
    case 'rollback':
      return (await import('../steps/rollback/run.ts')).rollback(step, site);
    case 'restore':
      return (await import('../steps/restore/run.ts')).restore(step, site);
    default:
      throw new Error(`the worker was asked to run a step of type ${step.type}`);
  }
}
