import { lastStage } from '../policy/open-deploy.ts';
import { SiterunError } from '../protocol/errors.ts';
import type { WorkerReport } from '../protocol/worker.schema.ts';
import type { Context } from '../worker/context.ts';
import { announce } from './announce.ts';
import { resumeDeployment } from './deployment.ts';
import { openAbandonedGate } from './gate/stages.ts';
import { readJournal, type Journal } from './journal.ts';
import { asRecovery, runRecipe, stagesFrom, undoRecipe } from './run-recipe.ts';
import { COMMITTED } from './stage.ts';

/** What the next job will do about a journal. */
export const willFinish = ({ undoing, begun }: Journal): boolean =>
  !undoing && begun.includes(COMMITTED.name);

/**
 * Finishes or undoes what a killed job left, if one did. With `undo`, a deploy is undone however far
 * it had come. Throws if the site is still between two states afterwards.
 */
export async function recover(
  site: Context,
  { undo = false } = {},
): Promise<WorkerReport | undefined> {
  if (site.dryRun) return undefined;
  const journal = readJournal(site);
  if (!journal) {
    openAbandonedGate(site);
    return undefined;
  }
  const what = `The ${journal.kind} of job ${journal.job} was cut short at "${lastStage(journal.begun)}".`;
  const finishes = willFinish(journal) && !(undo && journal.kind === 'deploy');
  site.channel.say(`${what} ${finishes ? 'Finishing' : 'Undoing'} it.`);
  if (site.step?.type === 'recover' && site.step.unattended)
    journal.attempts = (journal.attempts ?? 0) + 1;

  const deployment = await resumeDeployment(journal, site);
  const cause = new SiterunError(
    'DEPLOY_UNFINISHED',
    journal.undoing?.because ?? 'Its job was killed.',
  );
  const report = await asRecovery(deployment, () =>
    finishes ? runRecipe(stagesFrom(deployment), deployment) : undoRecipe(cause, deployment),
  );
  const startedAt = Date.parse(journal.startedAt);
  await announce({ type: journal.kind, job: journal.job, startedAt, report }, site);

  if (report.details?.state === 'unfinished')
    throw new SiterunError('DEPLOY_UNFINISHED', what, report.error?.message ?? '');
  if (site.step?.type !== 'recover') site.channel.warn(`${what} ${report.summary ?? ''}`);
  return report;
}
