// Each recipe is a list of stages, each beside its undo. A stage that the site has nothing for is
// left out: applications/ says what each profile has, and the policy can add to that.
import * as restore from './backups/stages.ts';
import { close, closeForSwitch, findGate, openGate } from './gate/stages.ts';
import { healthCheck } from './health.ts';
import type { Journal } from './journal.ts';
import {
  maintenanceOff,
  maintenanceOn,
  maintenanceStillOn,
  undoMaintenance,
} from './maintenance.ts';
import { findSites } from './multisite.ts';
import { COMMITTED, PREPARED, type Recipe, type Undo } from './stage.ts';
import * as stage from './stages.ts';
import { restoreData } from './undo-data.ts';
import * as undo from './undo.ts';
import { askNewCode, findPending, late, tryLiveCode } from './updates.ts';

const AFTERWARDS: Recipe = [
  [COMMITTED],
  [stage.clearCache],
  [stage.permissionsAgain],
  [stage.reload],
  [maintenanceOff],
  [healthCheck],
  [openGate],
];

const DEPLOY_AS_RELEASE: Recipe = [
  [stage.fetch],
  [stage.prepare, undo.discardRelease],
  [stage.linkShared],
  [stage.build],
  [stage.permissions],
  [PREPARED],
  [findGate],
  [tryLiveCode],
  [findSites],
  [findPending],
  [close, openGate],
  [maintenanceOn, undoMaintenance],
  [stage.backup],
  [closeForSwitch, openGate],
  [stage.switchCode, undo.switchBack, undo.clearCache, undo.permissions, undo.reload],
  [askNewCode],
  [late(close), openGate],
  [late(maintenanceOn), undoMaintenance],
  [late(stage.backup)],
  [stage.migrate, restoreData],
  ...AFTERWARDS,
];

/** With one tree, the new code must be in place before it can be built or asked what is pending. */
const DEPLOY_IN_PLACE: Recipe = [
  [stage.fetch],
  [stage.prepare, undo.discardRelease],
  [PREPARED],
  [stage.examine],
  [stage.saveCode],
  [findGate],
  [closeForSwitch, openGate],
  [stage.switchCode, undo.switchBack, undo.clearCache, undo.permissions, undo.reload],
  [stage.build, undo.buildAgain],
  [stage.permissions],
  [findSites],
  [findPending],
  [close],
  [maintenanceOn, undoMaintenance],
  [stage.backup],
  [stage.migrate, restoreData],
  ...AFTERWARDS,
];

/** Once it has switched it has no undo: the release that it leaves is the one that nobody wants. */
const ROLLBACK: Recipe = [
  [stage.examine],
  [findGate],
  [findSites],
  [closeForSwitch, openGate],
  [COMMITTED],
  [stage.switchCode],
  [stage.buildInPlace],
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
  undo.switchBack,
  undo.buildAgain,
  undo.clearCache,
  undo.permissions,
  undo.reload,
  undoMaintenance,
  openGate,
  undo.discardRelease,
];

export function recipeOf({ kind, layout }: Journal): Recipe {
  if (kind !== 'deploy') return kind === 'rollback' ? ROLLBACK : RESTORE;
  return layout === 'releases' ? DEPLOY_AS_RELEASE : DEPLOY_IN_PLACE;
}
