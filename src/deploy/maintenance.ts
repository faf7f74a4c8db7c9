// The application's own maintenance mode. It reaches what the gate does not, such as other servers.
import { existsSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Maintenance } from '../applications/hooks.ts';
import { messageOf, SiterunError } from '../protocol/errors.ts';
import type { Context } from '../worker/context.ts';
import { codeOf, hasOtherServers, requestsMayRun, type Deployment } from './deployment.ts';
import { writeJournal } from './journal.ts';
import { forEachSite, isSameSite, sitesOf } from './multisite.ts';
import type { Release } from './release-records.ts';
import type { Stage, Undo } from './stage.ts';
import { clearCachesOf, switchCode } from './stages.ts';

const TRIES_TO_SET = 5;

/** The code that a visitor may reach during this job. The first is the one to ask. */
function reachableCode(live: Release | undefined, deployment: Deployment): Context[] {
  const { release, previous } = deployment.journal;
  const isShared = deployment.application.maintenance?.isShared;
  const all = (isShared ? [release, live, previous] : [live, release, previous]).flatMap((one) =>
    one ? codeOf(one, deployment) : [],
  );
  return all.filter(
    ({ root }, index) =>
      existsSync(root) && all.findIndex((other) => other.root === root) === index,
  );
}

/** A site that was in maintenance before this job stays so. */
export async function setMaintenance(
  on: boolean,
  live: Release | undefined,
  deployment: Deployment,
): Promise<void> {
  const { maintenance } = deployment.application;
  if (!maintenance) return;
  const reachable = reachableCode(live, deployment);
  const sites = sitesOf(deployment).filter(({ wasInMaintenance }) => on || !wasInMaintenance);
  const mayBeRaced = maintenance.isInDatabase && requestsMayRun(deployment);
  const isOneMark = maintenance.isInDatabase ?? maintenance.isShared;
  for (const release of isOneMark ? reachable.slice(0, 1) : reachable) {
    await forEachSite(sites, release, (code) =>
      mayBeRaced ? setUntilItHolds(on, maintenance, code) : maintenance.set(on, code),
    );
  }
}

/** Drupal caches the flag, and leaves the old value cached if a request is writing that cache. */
async function setUntilItHolds(
  on: boolean,
  maintenance: Maintenance,
  code: Context,
): Promise<void> {
  for (let tries = 0; tries < TRIES_TO_SET; tries++) {
    await maintenance.set(on, code);
    const isOn = await maintenance.isOn?.(code);
    if (isOn === on || isOn === undefined) return;
  }
  const cause = `Maintenance mode is still ${on ? 'off' : 'on'} after ${TRIES_TO_SET} tries.`;
  throw new SiterunError('STEP_FAILED', cause, 'Rebuild the caches, then run the job again.');
}

/** For each of `sitesOf`. Undefined where there is no telling. */
export async function flagsOf(
  live: Release | undefined,
  deployment: Deployment,
): Promise<(boolean | undefined)[]> {
  const [release = deployment.site] = reachableCode(live, deployment);
  const flags = await forEachSite(sitesOf(deployment), release, (code) =>
    deployment.application.maintenance?.isOn?.(code).catch(() => undefined),
  );
  release.signal.throwIfAborted();
  return flags;
}

/** True only if every site is, and undefined if there is no telling. */
export async function isInMaintenance(
  live: Release | undefined,
  deployment: Deployment,
): Promise<boolean | undefined> {
  const flags = await flagsOf(live, deployment);
  if (flags.includes(false)) return false;
  return flags.includes(undefined) ? undefined : true;
}

export const maintenanceOn: Stage = {
  name: 'maintenance on',
  when: ({ journal, application }) => journal.pending && application.maintenance,
  async run(deployment) {
    const { journal, site, foundLate } = deployment;
    const live = foundLate ? journal.release : journal.previous;
    await noteWhoseItIs(live, deployment);
    writeJournal(journal, site);
    await setMaintenance(true, live, deployment).catch((error: unknown) => {
      // A database that is too broken for this is one that needs its restore.
      if (journal.kind !== 'restore' || site.signal.aborted) throw error;
      site.channel.warn(`Maintenance mode could not be turned on: ${messageOf(error)}`);
    });
    if (journal.gate?.closed && !hasOtherServers(deployment)) return;
    // A request that began just before may still write, and the backup should have that.
    await sleep(site.policy.deploy.drainSeconds * 1000, undefined, { signal: site.signal });
  },
};

async function noteWhoseItIs(live: Release | undefined, deployment: Deployment): Promise<void> {
  const { journal } = deployment;
  const flags = deployment.flagsBefore ?? (await flagsOf(live, deployment));
  journal.maintenance = flags.every(Boolean) ? 'theirs' : 'ours';
  const closed = sitesOf(deployment).filter((_, index) => flags[index]);
  for (const one of journal.sites ?? [])
    one.wasInMaintenance = closed.some((other) => isSameSite(one, other));
}

/** Drupal keeps this in the database, which a restore has just replaced. */
export const maintenanceStillOn: Stage = {
  name: 'maintenance still on',
  when: ({ journal }) => journal.maintenance,
  run: (deployment) => setMaintenance(true, deployment.journal.release, deployment),
};

export const maintenanceOff: Stage = {
  name: 'maintenance off',
  when: ({ journal }) => journal.maintenance === 'ours',
  async run(deployment) {
    await setMaintenance(false, deployment.journal.release, deployment);
    deployment.journal.maintenance = 'lifted';
  },
};

export const undoMaintenance: Undo = {
  ...maintenanceOff,
  async run(deployment) {
    const { journal, site } = deployment;
    await liftThroughOldCode(deployment).catch(async (error: unknown) => {
      // If it could not even be turned on, this must not hold up every later deploy.
      const failedToTurnOn = journal.begun.at(-1)?.startsWith(maintenanceOn.name);
      const mayBeOff = journal.kind === 'restore' || failedToTurnOn;
      if (!mayBeOff || (await isInMaintenance(journal.previous, deployment))) throw error;
      site.channel.warn(`${messageOf(error)} Check that the site is not in maintenance.`);
    });
    journal.maintenance = 'lifted';
  },
};

/** If the old code cannot reach the flag in the database, new code that has already run may. */
async function liftThroughOldCode(deployment: Deployment): Promise<void> {
  const { application, journal } = deployment;
  try {
    await setMaintenance(false, journal.previous, deployment);
  } catch (error) {
    const hasNewCodeRun = journal.layout === 'releases' && journal.begun.includes(switchCode.name);
    if (!application.maintenance?.isInDatabase || !hasNewCodeRun) throw error;
    await setMaintenance(false, journal.release, deployment);
    await clearCachesOf(journal.previous, deployment).catch(() => undefined);
  }
}
