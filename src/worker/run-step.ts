import { errnoOf, messageOf, SiterunError } from '../job/errors.ts';
import type { Step } from '../job/job.schema.ts';
import type { WorkerReport } from '../job/worker.schema.ts';
import { enterSite, type Context } from './context.ts';
import { artifact } from './steps/artifact.ts';
import { command } from './steps/command.ts';
import { composer } from './steps/composer.ts';
import { drush } from './steps/drush.ts';
import { git } from './steps/git.ts';
import { permissions } from './steps/permissions.ts';
import { rsync } from './steps/rsync.ts';
import { status } from './steps/status.ts';

export async function runStep(index: number, context: Context): Promise<WorkerReport> {
  try {
    return await dispatch(context.job.steps[index], enterSite(context));
  } catch (error) {
    if (error instanceof SiterunError || errnoOf(error) === undefined) throw error;
    const cure = `Check the disk's free space, and the site's modes with: siterun check ${context.job.site}`;
    throw new SiterunError('STEP_FAILED', `${messageOf(error)}. ${cure}`);
  }
}

function dispatch(step: Step | undefined, context: Context): Promise<WorkerReport> {
  switch (step?.type) {
    case 'git':
      return git(step, context);
    case 'artifact':
      return artifact(context);
    case 'composer':
      return composer(step, context);
    case 'drush':
      return drush(step, context);
    case 'rsync':
      return rsync(step, context);
    case 'command':
      return command(step, context);
    case 'permissions':
      return permissions(step, context);
    case 'status':
      return status(context);
    default:
      throw new Error(`the worker was asked to run a step of type ${String(step?.type)}`);
  }
}
