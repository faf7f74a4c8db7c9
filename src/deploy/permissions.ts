// The stages that give a release, and the uploads that its programs touched, their owners and modes.
import { assertReleaseFitsProfile } from '../worker/landmarks.ts';
import { newCode, releaseOf, type Deployment } from './deployment.ts';
import { sealPackages } from './packages/record.ts';
import type { Release } from './release-records.ts';
import { fixPermissions } from './root-requests.ts';
import type { Stage } from './stage.ts';
import { clearCache, migrate } from './stages.ts';
import { noteUploadsSeen, recentUploads } from './uploads.ts';

export async function fixRelease(release: Release, deployment: Deployment): Promise<void> {
  const { site, layout } = deployment;
  const startedAt = Date.now();
  const focus = { within: layout.scopeOf(release), recent: await recentUploads(deployment) };
  if (await fixPermissions(site, focus)) noteUploadsSeen(startedAt, site);
}

function fixNewRelease(deployment: Deployment): Promise<void> {
  // Not before the build, which may make index.php.
  assertReleaseFitsProfile(newCode(deployment));
  return fixRelease(releaseOf(deployment), deployment);
}

export const permissions: Stage = {
  name: 'permissions',
  async run(deployment) {
    await fixNewRelease(deployment);
    sealPackages(releaseOf(deployment).id, deployment.site);
  },
};

/** Needed only if the application has run since the first time, or there was no first time. */
export const permissionsAgain: Stage = {
  name: 'permissions again',
  when: ({ journal: { kind, begun } }) =>
    kind !== 'deploy' || begun.includes(migrate.name) || begun.includes(clearCache.name),
  run: fixNewRelease,
};
