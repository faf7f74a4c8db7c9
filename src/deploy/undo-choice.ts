// What a deploy, a rollback or a restore does once a stage has failed. These functions only decide.
import { loadIncoming } from './backups/stages.ts';
import { openGate } from './gate/stages.ts';
import type { Journal } from './journal.ts';
import { maintenanceOff } from './maintenance.ts';
import { recipeOf, UNDO_ORDER } from './recipes.ts';
import { COMMITTED, PREPARED, type Undo } from './stage.ts';
import { migrate, switchCode } from './stages.ts';

export interface StageFailure {
  kind: Journal['kind'];
  /** The job was cancelled, timed out or lost its caller. */
  isStopped: boolean;
  /** And `limits.recovery` has passed since. */
  isOutOfTime: boolean;
  /** A migration or a load has begun. */
  hasTouchedData: boolean;
  isCommitted: boolean;
  /** The site cannot work without the stage that failed. */
  isEssential: boolean;
  /** It failed twice with no stage between, so it is the records that cannot be written. */
  isRepeated: boolean;
  /** After a crash, the cause may be only that the host's services are not up yet. */
  mayPass: boolean;
}

export type NextAction = 'undo' | 'finish' | 'go-on' | 'leave-unfinished';

export function nextActionAfter(failure: StageFailure): NextAction {
  const { kind, isStopped, hasTouchedData, isCommitted, isEssential, isRepeated } = failure;
  if (failure.isOutOfTime) return 'leave-unfinished';
  // A migration that has ended is not thrown away for a stop. A deploy of code alone is.
  if (isStopped && isCommitted && (hasTouchedData || kind !== 'deploy')) return 'finish';
  if (failure.mayPass && isCommitted && hasTouchedData) return 'leave-unfinished';
  if (kind === 'deploy' || !isCommitted) return 'undo';

  // A rollback or a restore that has been made stays made. What is left of it is still worth doing.
  return isEssential || isRepeated ? 'leave-unfinished' : 'go-on';
}

export function failureIn(
  journal: Journal,
  facts: { isStopped: boolean; isOutOfTime: boolean; failedBefore?: string; mayPass?: boolean },
): StageFailure {
  const { kind, begun, pending = false } = journal;
  const failed = begun.at(-1) ?? '';
  return {
    kind,
    isStopped: facts.isStopped,
    isOutOfTime: facts.isOutOfTime,
    hasTouchedData: pending && [migrate, loadIncoming].some(({ name }) => begun.includes(name)),
    isCommitted: begun.includes(COMMITTED.name),
    isEssential: [COMMITTED, switchCode, maintenanceOff, openGate].some(
      ({ name }) => name === failed,
    ),
    isRepeated: facts.failedBefore === failed,
    mayPass: facts.mayPass ?? false,
  };
}

/** If code and data fit each other, the site need not stay closed until the next job. */
export function mayOpenUnfinished({ begun, maintenance, kind, layout }: Journal): boolean {
  const isTreeHalfMade = kind === 'rollback' && layout === 'in-place';
  return begun.includes(COMMITTED.name) && maintenance !== 'ours' && !isTreeHalfMade;
}

/** The undos of all stages that have begun, in the order of the way back. */
export function undosFor(journal: Journal): Undo[] {
  const { begun } = journal;
  const recipe = recipeOf(journal);
  // A release that another job prepared has been through every stage before that line.
  const preparedAt = begun.includes(PREPARED.name)
    ? recipe.findIndex(([stage]) => stage === PREPARED)
    : 0;
  const undos = recipe
    .filter(([{ name }], index) => begun.includes(name) || index < preparedAt)
    .flatMap(([, ...own]) => own);
  return UNDO_ORDER.filter((undo) => undos.includes(undo));
}

/** Where an undo that ran to its end has left the site. */
export function stateAfterUndo(
  { begun, undoing }: Journal,
  hasWayBack: boolean,
): 'live' | 'untouched' | 'data-kept' | 'undone' {
  const hasSwitched = begun.includes(switchCode.name);
  if (hasSwitched && !hasWayBack) return 'live';
  if (!hasSwitched && !undoing?.data) return 'untouched';
  return undoing?.data === 'kept' ? 'data-kept' : 'undone';
}
