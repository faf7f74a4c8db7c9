// Each recipe is a list of stages, each beside its undo. A stage that the site has nothing for is
// left out: applications/ says what each profile has, and the policy can add to that.
import * as restore from './backups/stages.ts';
import { build, buildInPlace, requirePackages, warmUpAgain } from './build.ts';
import { compareWithLive, nameServersChanges, requireSettings } from './completeness.ts';
import { close, closeForSwitch, findGate, openGate } from './gate/stages.ts';
import { getReady } from './get-ready.ts';
import { healthCheck, noteAnswer } from './health.ts';
import type { Journal } from './journal.ts';
import {
  maintenanceOff,
  maintenanceOn,
  maintenanceStillOn,
  undoMaintenance,
} from './maintenance.ts';
import { findSites } from './multisite.ts';
import { permissions, permissionsAgain } from './permissions.ts';
import { keepSqliteFile, reachDatabase, tryLiveSettings } from './reach-database.ts';
import { COMMITTED, PREPARED, type Recipe, type Undo } from './stage.ts';
import * as stage from './stages.ts';
import { restoreData } from './undo-data.ts';
import * as undo from './undo.ts';
import { askNewCode, findPending, late, tryLiveCode } from './updates.ts';

const AFTERWARDS: Recipe = [
  [COMMITTED],
  [stage.clearCache],
  [stage.restartWorkers],
  [permissionsAgain],
  [stage.reload],
  [maintenanceOff],
  [healthCheck],
  [openGate],
];

const PREPARE_RELEASE: Recipe = [
  [stage.fetch],
  [stage.prepare, undo.discardRelease],
  [stage.linkShared],
  [requireSettings],
  [build],
  [requirePackages],
  [keepSqliteFile],
  [compareWithLive],
  [permissions],
  [PREPARED],
  [reachDatabase],
  [noteAnswer],
];

const SWITCH: Recipe[number] = [
  stage.switchCode,
  undo.switchBack,
  undo.clearCache,
  undo.restartWorkers,
  undo.permissions,
  undo.reload,
];

const DEPLOY_AS_RELEASE: Recipe = [
  ...PREPARE_RELEASE,
  [findGate],
  [tryLiveCode],
  [findSites],
  [findPending],
  [getReady],
  [close, openGate],
  [maintenanceOn, undoMaintenance],
  [stage.backup],
  [closeForSwitch, openGate],
  SWITCH,
  [askNewCode],
  [late(close), openGate],
  [late(maintenanceOn), undoMaintenance],
  [late(stage.backup)],
  [stage.migrate, restoreData],
  ...AFTERWARDS,
];

/** The old code can run on the new schema, so the site stays open, and no undo loads the backup. */
const DEPLOY_MIGRATING_FIRST: Recipe = [
  ...PREPARE_RELEASE,
  [findPending],
  [stage.backup],
  [stage.migrate, undo.keepData],
  SWITCH,
  ...AFTERWARDS,
];

/** With one tree, the new code must be in place before it can be built or asked what is pending. */
const DEPLOY_IN_PLACE: Recipe = [
  [stage.fetch],
  [stage.prepare, undo.discardRelease],
  [PREPARED],
  [stage.examine],
  [requireSettings],
  [tryLiveSettings],
  [nameServersChanges],
  [stage.saveCode],
  [noteAnswer],
  [findGate],
  [closeForSwitch, openGate],
  SWITCH,
  [build, undo.buildAgain],
  [requirePackages],
  [keepSqliteFile],
  [permissions],
  [reachDatabase],
  [findSites],
  [findPending],
  [getReady],
  [close],
  [maintenanceOn, undoMaintenance],
  [stage.backup],
  [stage.migrate, restoreData],
  ...AFTERWARDS,
];

/** Once it has switched it has no undo: the release that it leaves is the one that nobody wants. */
const ROLLBACK: Recipe = [
  [stage.examine],
  [warmUpAgain],
  [findGate],
  [findSites],
  [closeForSwitch, openGate],
  [COMMITTED],
  [stage.switchCode],
  [buildInPlace],
  ...AFTERWARDS.slice(1),
];

/** The part of a restore that changes nothing. */
export const BEFORE_RESTORE: Recipe = [
  [findGate],
  [restore.requireGate],
  [findSites],
  [restore.examineIncoming],
];

/** For an import and a copy too. */
const RESTORE: Recipe = [
  ...BEFORE_RESTORE,
  [restore.reclaimFiles],
  [close, openGate],
  [restore.requireNoRequests],
  [maintenanceOn, undoMaintenance],
  [restore.backUpFirst],
  [restore.loadIncoming, restoreData, undo.clearCache, undo.permissions],
  [restore.sanitise],
  [COMMITTED],
  [maintenanceStillOn],
  ...AFTERWARDS.slice(1),
];

/** The way back is the same for every recipe: visitors are let in only once all else is as it was. */
export const UNDO_ORDER: Undo[] = [
  restoreData,
  undo.keepData,
  undo.switchBack,
  undo.buildAgain,
  undo.clearCache,
  undo.restartWorkers,
  undo.permissions,
  undo.reload,
  undoMaintenance,
  openGate,
  undo.discardRelease,
];

export function recipeOf({ kind, layout, migratesFirst }: Journal): Recipe {
  if (kind !== 'deploy') return kind === 'rollback' ? ROLLBACK : RESTORE;
  if (layout === 'in-place') return DEPLOY_IN_PLACE;
  return migratesFirst ? DEPLOY_MIGRATING_FIRST : DEPLOY_AS_RELEASE;
}
