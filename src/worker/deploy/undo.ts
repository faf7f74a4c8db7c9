// What takes each stage back. Any may be run again after it was killed.
import { pruneBackups } from './backups.ts';
import type { Deployment } from './deployment.ts';
import type { Undo } from './recipes.ts';
import { readReleases, writeReleases } from './release-records.ts';
import { fixPermissions } from './roots-stages.ts';
import * as stage from './stages.ts';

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
    hasWayBack(deployment) && stage.needsBuild(deployment.journal.previous, deployment),
  run: (deployment) => stage.buildRelease(deployment.journal.previous, deployment),
};

export const clearCache: Undo = {
  name: 'clear caches',
  optional: true,
  when: ({ application, journal }) => application.clearCache && journal.previous,
  run: (deployment) => stage.clearCachesOf(deployment.journal.previous, deployment),
};

export const permissions: Undo = {
  name: 'permissions',
  optional: true,
  run: ({ journal, layout, site }) =>
    journal.previous && fixPermissions(site, layout.scopeOf(journal.previous)),
};

export const reload: Undo = { ...stage.reload, optional: true };

export const discardRelease: Undo = {
  name: 'discard the release',
  optional: true,
  async run({ journal, layout, site }) {
    const others = readReleases(site).filter(({ id }) => id !== journal.release?.id);
    await layout.removeAllBut(others, site, { mayReuse: false });
    writeReleases(others, site);
    pruneBackups([journal.backup, journal.restores, ...(journal.undoing?.replaced ?? [])], site);
  },
};
