import { messageOf, tolerate, type SiterunError } from '../protocol/errors.ts';
import type { WorkerReport } from '../protocol/worker.schema.ts';
import { asStepError, namingFullDisk } from '../worker/step-error.ts';
import type { Deployment } from './deployment.ts';
import { openGate } from './gate/stages.ts';
import { checkHealth } from './health.ts';
import { closeJournal, writeJournal } from './journal.ts';
import { maintenanceOff } from './maintenance.ts';
import { COMMITTED, PREPARED, recipeOf, UNDO_ORDER, type Recipe } from './recipes.ts';
import { prune, recordRelease } from './record.ts';
import { reportOf } from './report.ts';
import { backUpAfterwards, loadGivenBackup, migrate, switchCode } from './stages.ts';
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
  const committed = journal.begun.includes(COMMITTED.name);
  if (site.signal.aborted) {
    // The few seconds that are left would not see a backup loaded, so the data is the next job's.
    const changing =
      journal.begun.includes(migrate.name) || journal.begun.includes(loadGivenBackup.name);
    if ((journal.pending && changing) || (committed && journal.kind !== 'deploy')) {
      return leaveUnfinished(error, deployment);
    }
    await site.calm;
    deployment.site = { ...site, signal: new AbortController().signal, stopping: true };
  }
  if (!committed || journal.kind === 'deploy') return undoRecipe(error, deployment);

  // A rollback or a restore that has been made stays made. What is left of it is still worth doing.
  const failed = journal.begun.at(-1) ?? '';
  const essential = [COMMITTED, switchCode, maintenanceOff, openGate].some(
    ({ name }) => name === failed,
  );
  // If it fails twice with no stage between, it is the records that cannot be written.
  if (essential || deployment.failedAt === failed) return leaveUnfinished(error, deployment);
  deployment.failedAt = failed;
  const rest = await runRecipe(stagesFrom(deployment).slice(1), deployment);
  return reportOf(
    rest.details?.state === 'live' ? 'live' : 'unfinished',
    deployment,
    error,
    failed,
  );
}

/** If code and data fit each other, the site need not stay closed until the next job. */
function leaveUnfinished(error: SiterunError, deployment: Deployment): WorkerReport {
  const { begun, maintenance, kind, layout } = deployment.journal;
  const isTreeHalfMade = kind === 'rollback' && layout === 'in-place';
  if (begun.includes(COMMITTED.name) && maintenance !== 'ours' && !isTreeHalfMade) {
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
  const recipe = recipeOf(journal);
  const reached = recipe.filter(
    ([{ name }], index) =>
      journal.begun.includes(name) ||
      (index < recipe.findIndex(([stage]) => stage === PREPARED) &&
        journal.begun.includes(PREPARED.name)),
  );
  const undos = reached.flatMap(([, ...own]) => own);
  for (const undo of UNDO_ORDER.filter((candidate) => undos.includes(candidate))) {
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

  const switched = journal.begun.includes(switchCode.name);
  deployment.healthy = undefined;
  if (switched && !hasWayBack(deployment)) return reportOf('live', deployment, error);
  const isUntouched = !switched && !undoing.data;
  await checkOldRelease(isUntouched, deployment);
  if (isUntouched) return reportOf('untouched', deployment, error);
  return reportOf(undoing.data === 'kept' ? 'data-kept' : 'undone', deployment, error);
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
