// The stages that give a release, and the uploads that its programs touched, their owners and modes.
import { uploadsHaveAcls } from '../permissions/owner/acls.ts';
import { assertReleaseFitsProfile } from '../worker/landmarks.ts';
import { newCode, releaseOf, type Deployment } from './deployment.ts';
import { sealPackages } from './packages/record.ts';
import type { Release } from './release-records.ts';
import { fixPermissions } from './root-requests.ts';
import type { Stage } from './stage.ts';
import { clearCache, migrate } from './stages.ts';

/** Some file systems keep whole seconds, and a file server has a clock of its own. */
const CLOCK_MARGIN_MS = 2000;

export async function fixRelease(release: Release, deployment: Deployment): Promise<void> {
  const { site, layout } = deployment;
  const since = Date.parse((await uploadsMatterSince(deployment)) ?? '');
  const uploadsSince = Number.isNaN(since) ? undefined : since - CLOCK_MARGIN_MS;
  await fixPermissions(site, { within: layout.scopeOf(release), uploadsSince });
}

/** Undefined if they all do. */
async function uploadsMatterSince({ journal, site }: Deployment): Promise<string | undefined> {
  const lastDeploy = journal.previous?.deployedAt;
  if (!lastDeploy || journal.kind === 'restore') return undefined;
  // Without ACLs the owner cannot use what the web user has made, such as a cache, until it is handed over.
  if (!site.policy.application.acl) return lastDeploy;
  return (await uploadsHaveAcls(site)) ? journal.startedAt : undefined;
}

export const permissions: Stage = {
  name: 'permissions',
  async run(deployment) {
    // Not before the build, which may make index.php.
    assertReleaseFitsProfile(newCode(deployment));
    await fixRelease(releaseOf(deployment), deployment);
    sealPackages(releaseOf(deployment).id, deployment.site);
  },
};

/** Needed only if the application has run since the first time, or there was no first time. */
export const permissionsAgain: Stage = {
  ...permissions,
  name: 'permissions again',
  when: ({ journal: { kind, begun } }) =>
    kind !== 'deploy' || begun.includes(migrate.name) || begun.includes(clearCache.name),
};
