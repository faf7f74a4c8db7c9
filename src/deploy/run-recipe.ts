import { messageOf, tolerate, type SiterunError } from '../protocol/errors.ts';
import type { WorkerReport } from '../protocol/worker.schema.ts';
import { asStepError, namingFullDisk } from '../worker/step-error.ts';
import type { Deployment } from './deployment.ts';
import { openGate } from './gate/stages.ts';
import { checkHealth } from './health.ts';
import { closeJournal, writeJournal } from './journal.ts';
import { recipeOf } from './recipes.ts';
import { prune, recordRelease } from './record.ts';
import { reportOf } from './report.ts';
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
    for (const [stage] of stages) {
      site.signal.throwIfAborted();
      if (stage === PREPARED && step?.prepareOnly) return await finish('prepared', deployment);
      const marker = stage === COMMITTED || stage === PREPARED;
      if (!marker && stage.when && !stage.when(deployment)) continue;
      if (!journal.begun.includes(stage.name)) journal.begun.push(stage.name);
      if (stage !== PREPARED) writeJournal(journal, site);
      if (!marker) site.channel.say(`-- ${stage.name}`);
      await stage.run(deployment);
    }
    site.signal.throwIfAborted();
    return await finish('live', deployment);
  } catch (thrown) {
    return afterFailure(namingFullDisk(asStepError(thrown, site), site), deployment);
  }
}

async function finish(state: 'prepared' | 'live', deployment: Deployment): Promise<WorkerReport> {
  recordRelease(state, deployment);
  closeJournal(deployment.site);
  if (state === 'live') await backUpAfterwards(deployment);
  await prune(deployment);
  return reportOf(state, deployment);
}

async function afterFailure(error: SiterunError, deployment: Deployment): Promise<WorkerReport> {
  const { journal, site } = deployment;
  const failure = failureIn(journal, {
    isStopped: site.signal.aborted,
    failedBefore: deployment.failedAt,
  });
  switch (nextActionAfter(failure)) {
    case 'leave-unfinished':
      return leaveUnfinished(error, deployment);
    case 'go-on':
      return goOnPastFailure(error, deployment);
    case 'undo':
      if (failure.isStopped) {
        await site.calm;
        deployment.site = { ...site, signal: new AbortController().signal, stopping: true };
      }
      return undoRecipe(error, deployment);
  }
}

async function goOnPastFailure(error: SiterunError, deployment: Deployment): Promise<WorkerReport> {
  const failed = deployment.journal.begun.at(-1) ?? '';
  deployment.failedAt = failed;
  const rest = await runRecipe(stagesFrom(deployment).slice(1), deployment);
  const state = rest.details?.state === 'live' ? 'live' : 'unfinished';
  return reportOf(state, deployment, error, failed);
}

function leaveUnfinished(error: SiterunError, deployment: Deployment): WorkerReport {
  if (mayOpenUnfinished(deployment.journal)) {
    tolerate(() => openGate.run(deployment));
    noteProgress(deployment);
  }
  return reportOf('unfinished', deployment, error);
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
    noteProgress(deployment);
    try {
      if (undo.when && !undo.when(deployment)) continue;
      site.channel.say(`-- undo: ${undo.name}`);
      await undo.run(deployment);
    } catch (thrown) {
      const trouble = `The undo's stage "${undo.name}" failed: ${messageOf(thrown)}`;
      if (!undo.optional || site.signal.aborted)
        return reportOf('unfinished', deployment, error, undefined, trouble);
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
  const haste = site.stopping ? { retries: 0, timeout: '10s' } : once;
  await checkHealth(journal.previous, deployment, haste).catch(() => undefined);
}

/** Writes the journal on the way back. A full disk may be why it is undoing, and must not stop that. */
function noteProgress({ journal, site }: Deployment): void {
  try {
    writeJournal(journal, site);
  } catch {
    // The journal on disk is then behind, and the next job would repeat an undo or two.
  }
}
