// What takes each stage back. Any may be run again after it was killed.
import { setTimeout as sleep } from 'node:timers/promises';
import { pruneBackups } from './backups/prune.ts';
import { buildRelease, needsBuild } from './build.ts';
import { requestsMayRun, type Deployment } from './deployment.ts';
import { fixRelease } from './permissions.ts';
import { readReleases, writeReleases } from './release-records.ts';
import type { Undo } from './stage.ts';
import * as stage from './stages.ts';

const TRIES_TO_CLEAR = 3;

/** In place, a site's very first deploy has nothing to go back to. */
export const hasWayBack = ({ journal, layout, site }: Deployment): boolean =>
  journal.previous ? layout.has(journal.previous, site) : journal.layout === 'releases';

export const switchBack: Undo = {
  name: 'switch back',
  when: hasWayBack,
  run: ({ layout, journal, site }) => layout.switchTo(journal.previous, site, true),
};

export const buildAgain: Undo = {
  name: 'build',
  optional: true,
  when: (deployment) =>
    hasWayBack(deployment) && needsBuild(deployment.journal.previous, deployment),
  run: (deployment) => buildRelease(deployment.journal.previous, deployment),
};

export const clearCache: Undo = {
  name: 'clear caches',
  optional: true,
  when: ({ application, journal }) => application.clearCache && journal.previous,
  run: (deployment) =>
    deployment.application.sharesCaches && requestsMayRun(deployment)
      ? clearCachesAmongRequests(deployment)
      : stage.clearCachesOf(deployment.journal.previous, deployment),
};

/** A request on the new code would fill the caches again, and any request can make a rebuild fail. */
async function clearCachesAmongRequests(deployment: Deployment): Promise<void> {
  const { journal, site } = deployment;
  await sleep(site.policy.deploy.drainSeconds * 1000, undefined, { signal: site.signal });
  for (let tries = 1; ; tries++) {
    try {
      await stage.clearCachesOf(journal.previous, deployment);
      return;
    } catch (error) {
      if (tries === TRIES_TO_CLEAR || site.signal.aborted) throw error;
      site.channel.say('that failed, perhaps because of a request; trying again');
    }
  }
}

export const permissions: Undo = {
  name: 'permissions',
  optional: true,
  run: (deployment) =>
    deployment.journal.previous && fixRelease(deployment.journal.previous, deployment),
};

export const restartWorkers: Undo = {
  ...stage.restartWorkers,
  optional: true,
  run: (deployment) => stage.restartWorkersOf(deployment.journal.release, deployment),
};

/** With deploy.migrateFirst the site was open all along, so the backup lacks what visitors wrote. */
export const keepData: Undo = {
  name: 'leave the data alone',
  when: ({ journal }) => journal.pending,
  run({ journal }) {
    if (journal.undoing) journal.undoing.data = 'kept';
  },
};

export const reload: Undo = { ...stage.reload, optional: true };

export const discardRelease: Undo = {
  name: 'discard the release',
  optional: true,
  async run({ journal, layout, site }) {
    const others = readReleases(site).filter(({ id }) => id !== journal.release?.id);
    await layout.removeAllBut(others, site, { mayReuse: false });
    writeReleases(others, site);
    pruneBackups(journal, site);
  },
};
