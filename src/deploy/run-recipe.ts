import { MAX_UNATTENDED_ATTEMPTS } from '../policy/open-deploy.ts';
import { errnoOf, messageOf, tolerate, SiterunError } from '../protocol/errors.ts';
import type { WorkerReport } from '../protocol/worker.schema.ts';
import type { Context } from '../worker/context.ts';
import { asStepError, namingFullDisk } from '../worker/step-error.ts';
import type { Deployment } from './deployment.ts';
import { openGate } from './gate/stages.ts';
import { checkHealth } from './health.ts';
import { closeJournal, tryToWriteJournal, writeJournal } from './journal.ts';
import { recipeOf } from './recipes.ts';
import { prune, recordRelease } from './record.ts';
import { reportOf } from './report.ts';
import { releaseReserve, takeReserve } from './reserve.ts';
import { COMMITTED, PREPARED, type Recipe } from './stage.ts';
import { backUpAfterwards } from './stages.ts';
import {
  failureIn,
  mayOpenUnfinished,
  nextActionAfter,
  stateAfterUndo,
  undosFor,
} from './undo-choice.ts';
import { hasWayBack } from './undo.ts';

/** Runs stages in order, and takes them back if one fails. The report says where that left the site. */
export async function runRecipe(stages: Recipe, deployment: Deployment): Promise<WorkerReport> {
  const { journal, site, step } = deployment;
  try {
    // A rollback is not refused for want of room.
    if (journal.kind !== 'rollback' && !journal.recovering) takeReserve(site);
    for (const [stage] of stages) {
      site.signal.throwIfAborted();
      if (stage === PREPARED && step?.prepareOnly) return await finish('prepared', deployment);
      const marker = stage === COMMITTED || stage === PREPARED;
      if (!marker && stage.when && !stage.when(deployment)) continue;
      if (!journal.begun.includes(stage.name)) journal.begun.push(stage.name);
      if (stage !== PREPARED) noteStage(deployment);
      if (!marker) site.channel.say(`-- ${stage.name}`);
      await stage.run(deployment);
    }
    site.signal.throwIfAborted();
    return await finish('live', deployment);
  } catch (thrown) {
    const error = namingFullDisk(asStepError(causeOf(thrown, site), site), site);
    releaseReserve(site);
    return afterFailure(error, deployment);
  }
}

/** What a program says when it is ended is not why it was. */
function causeOf(thrown: unknown, { signal }: Context): unknown {
  return signal.aborted ? new SiterunError('STEP_FAILED', messageOf(signal.reason)) : thrown;
}

/** A full disk stops a deploy that has yet to switch and migrate, but takes back none that has. */
function noteStage(deployment: Deployment): void {
  const { journal, site } = deployment;
  const isMade = journal.begun.includes(COMMITTED.name) && journal.kind !== 'rollback';
  try {
    writeJournal(journal, site);
  } catch (error) {
    if (!isMade || (errnoOf(error) !== 'ENOSPC' && errnoOf(error) !== 'EDQUOT')) throw error;
    if (!deployment.isDiskFull)
      site.channel.warn(`The disk of ${site.workFolder} is full. Free some space.`);
    deployment.isDiskFull = true;
    releaseReserve(site);
    tryToWriteJournal(journal, site);
  }
}

async function finish(state: 'prepared' | 'live', deployment: Deployment): Promise<WorkerReport> {
  const { site } = deployment;
  releaseReserve(site);
  let isRecorded = true;
  try {
    recordRelease(state, deployment);
  } catch (error) {
    if (state === 'prepared') throw error;
    isRecorded = false;
    site.channel.warn(
      `The release is live, but is missing from the list of releases: ${messageOf(error)}`,
    );
  }
  closeJournal(site);
  if (state === 'live') await backUpAfterwards(deployment);
  if (isRecorded) await prune(deployment);
  return reportOf(state, deployment);
}

async function afterFailure(error: SiterunError, deployment: Deployment): Promise<WorkerReport> {
  const { journal, site } = deployment;
  const failure = failureIn(journal, {
    isStopped: site.signal.aborted,
    isOutOfTime: site.stop.outOfTime.aborted,
    failedBefore: deployment.failedAt,
    mayPass: mayPass(deployment),
  });
  switch (nextActionAfter(failure)) {
    case 'leave-unfinished':
      if (mayOpenUnfinished(journal)) tolerate(() => openGate.run(deployment));
      return leaveUnfinished(error, deployment);
    case 'go-on':
      return goOnPastFailure(error, deployment);
    case 'finish':
      site.channel.say(`stopped too late to go back, so the ${journal.kind} is finished`);
      return asRecovery(deployment, () => runRecipe(stagesFrom(deployment), deployment));
    case 'undo':
      return asRecovery(deployment, () => undoRecipe(error, deployment));
  }
}

/** Whether another job's deploy is being finished, and a later attempt could do better. */
function mayPass({ journal, site, isDown, healthy }: Deployment): boolean {
  if (journal.job === site.job.id) return false;
  if (healthy === false) return isDown === true;
  const isUnattended = site.step?.type === 'recover' && site.step.unattended === true;
  return isUnattended && (journal.attempts ?? 0) < MAX_UNATTENDED_ATTEMPTS;
}

/** No stop interrupts `work`, until `limits.recovery` has passed. */
export function asRecovery(
  deployment: Deployment,
  work: () => Promise<WorkerReport>,
): Promise<WorkerReport> {
  const { journal, site } = deployment;
  releaseReserve(site);
  journal.recovering = true;
  return site.stop.recovering((signal) => {
    deployment.site = { ...site, signal };
    return work();
  });
}

async function goOnPastFailure(error: SiterunError, deployment: Deployment): Promise<WorkerReport> {
  const failed = deployment.journal.begun.at(-1) ?? '';
  deployment.failedAt = failed;
  const rest = await runRecipe(stagesFrom(deployment).slice(1), deployment);
  const state = rest.details?.state === 'live' ? 'live' : 'unfinished';
  return reportOf(state, deployment, error, failed);
}

function leaveUnfinished(
  error: SiterunError,
  deployment: Deployment,
  trouble?: string,
): WorkerReport {
  const { journal, site } = deployment;
  journal.worker = undefined;
  tryToWriteJournal(journal, site);
  // The result of a job that was stopped has the stop for its error.
  if (site.stop.reason) site.channel.warn(trouble ?? error.message);
  return reportOf('unfinished', deployment, error, undefined, trouble);
}

/** The stage that began last, and those after it. */
export function stagesFrom({ journal }: Deployment): Recipe {
  const recipe = recipeOf(journal);
  return recipe.slice(recipe.findLastIndex(([{ name }]) => journal.begun.includes(name)));
}

export async function undoRecipe(
  error: SiterunError,
  deployment: Deployment,
): Promise<WorkerReport> {
  const { journal, site } = deployment;
  const undoing = (journal.undoing ??= { because: error.message, done: [] });
  for (const undo of undosFor(journal)) {
    if (undoing.done.includes(undo.name)) continue;
    tryToWriteJournal(journal, site);
    try {
      if (undo.when && !undo.when(deployment)) continue;
      site.channel.say(`-- undo: ${undo.name}`);
      await undo.run(deployment);
    } catch (thrown) {
      const trouble = `The undo's stage "${undo.name}" failed: ${messageOf(causeOf(thrown, site))}`;
      if (!undo.optional || site.signal.aborted) return leaveUnfinished(error, deployment, trouble);
      site.channel.warn(trouble);
      (deployment.failedUndos ??= []).push(undo.name);
    }
    undoing.done.push(undo.name);
  }
  closeJournal(site);

  deployment.healthy = undefined;
  const state = stateAfterUndo(journal, hasWayBack(deployment));
  if (state !== 'live') await checkOldRelease(state === 'untouched', deployment);
  return reportOf(state, deployment, error);
}

/** Where releases share caches, even a build command can break the live one. */
async function checkOldRelease(isUntouched: boolean, deployment: Deployment): Promise<void> {
  const { application, journal, site } = deployment;
  const couldBeBroken = !isUntouched || application.sharesCaches !== undefined;
  if (!journal.previous || !couldBeBroken) return;
  const once = isUntouched ? { retries: 0 } : {};
  const haste = site.stop.reason ? { retries: 0, timeout: '10s' } : once;
  await checkHealth(journal.previous, deployment, haste).catch(() => undefined);
}
