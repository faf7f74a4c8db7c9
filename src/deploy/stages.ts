// What each stage of a recipe does. Any may be run again after it was killed.
import { reloadsOf } from '../policy/reloads.ts';
import { messageOf, SiterunError } from '../protocol/errors.ts';
import { fetchAll } from '../worker/git/fetch.ts';
import { withRepository } from '../worker/git/open.ts';
import { resolveCommit } from '../worker/git/resolve.ts';
import { makeBackup } from './backups/make.ts';
import { codeOf, newCode, releaseOf, updatesData, type Deployment } from './deployment.ts';
import { isFirstDeploy } from './journal.ts';
import { saveLiveCode } from './layouts/in-place.ts';
import { makeOwnPaths } from './layouts/own-paths.ts';
import { recordSharedContent } from './layouts/shared-content.ts';
import { linkSharedPaths } from './layouts/shared-paths.ts';
import { warnOfSharedContent } from './live-code.ts';
import { databasesOf, dataCodeAt, forEachSite, sitesOf } from './multisite.ts';
import { compareCommit } from './preview/commit.ts';
import { showPreview } from './preview/preview.ts';
import type { Release } from './release-records.ts';
import { reloadAll } from './root-requests.ts';
import type { Stage } from './stage.ts';

export const fetch: Stage = {
  name: 'fetch',
  when: ({ step }) => step?.ref,
  run: (deployment) => {
    const { site, layout, step } = deployment;
    return withRepository(layout.gitDir(site), site, async (repository, url) => {
      await fetchAll(repository, url);
      const revision = await resolveCommit(repository, {
        ref: step?.ref ?? '',
        commit: step?.commit,
      });
      releaseOf(deployment).revision = revision;
      const live = deployment.journal.previous?.revision;
      await showPreview(
        (folder) => compareCommit(repository, revision, { folder, revision: live }),
        deployment,
      );
    });
  },
};

export const prepare: Stage = {
  name: 'prepare',
  run: (deployment) => deployment.layout.prepare(releaseOf(deployment), deployment.site),
};

/** Stops at edits that exist only on the server, for a commit that this job did not prepare itself. */
export const examine: Stage = {
  ...prepare,
  name: 'look for local changes',
  when: ({ journal: { layout, release, previous, begun } }) =>
    layout === 'in-place' &&
    release?.revision &&
    !previous?.artifact &&
    !begun.includes(prepare.name),
};

export const linkShared: Stage = {
  name: 'link shared paths',
  async run(deployment) {
    const { application, journal } = deployment;
    const [release, code] = [releaseOf(deployment), newCode(deployment)];
    recordSharedContent(release.id, await linkSharedPaths(code, journal.previous), code);
    warnOfSharedContent(release, code);
    makeOwnPaths(code, application.neededFolders);
  },
};

export const saveCode: Stage = {
  name: 'save the live code',
  when: ({ journal }) => journal.release?.artifact,
  run: ({ journal, site }) => journal.previous && saveLiveCode(journal.previous, site),
};

/** With nothing pending, a closed site does not wait for its backup: see `backUpAfterwards`. */
export const backup: Stage = {
  name: 'database backup',
  when(deployment) {
    const { application, journal } = deployment;
    if (!updatesData(deployment) || !application.database) return false;
    if (journal.pending) return true;
    return !journal.gate?.closed && !journal.liveCodeFails;
  },
  async run(deployment) {
    if (deployment.journal.pending && !deployment.canLoadBack) await assertCanLoadBack(deployment);
    await backUp(`before release ${releaseOf(deployment).id}`, deployment);
  },
};

export async function assertCanLoadBack(deployment: Deployment): Promise<void> {
  try {
    for (const { uri } of databasesOf(deployment))
      await deployment.application.database?.assertCanLoadBack(dataCodeAt(uri, deployment));
  } catch (error) {
    throw new SiterunError('BACKUP_FAILED', `No backup was made. ${messageOf(error)}`);
  }
}

async function backUp(reason: string, deployment: Deployment): Promise<void> {
  const { journal } = deployment;
  journal.backup = (await makeBackup({ reason, beforeChange: journal.pending }, deployment)).id;
}

/** The deploy is over, and did not change the data, so a failure here is only a warning. */
export async function backUpAfterwards(deployment: Deployment): Promise<void> {
  const { application, journal, site } = deployment;
  if (!updatesData(deployment) || !application.database || journal.backup) return;
  site.channel.say(`-- ${backup.name}`);
  await backUp(`with release ${releaseOf(deployment).id}`, deployment).catch((error: unknown) =>
    site.channel.warn(messageOf(error)),
  );
}

export const switchCode: Stage = {
  name: 'switch',
  run: ({ layout, journal, site }) =>
    layout.switchTo(journal.release, site, journal.kind === 'rollback'),
};

export const migrate: Stage = {
  name: 'migrate',
  when: updatesData,
  run: (deployment) =>
    forEachSite(sitesOf(deployment), newCode(deployment), (code) =>
      deployment.application.migrate?.(code),
    ),
};

export const clearCachesOf = (
  release: Release | undefined,
  deployment: Deployment,
): Promise<unknown> =>
  forEachSite(sitesOf(deployment), codeOf(release, deployment), (code) =>
    deployment.application.clearCache?.(code),
  );

export const clearCache: Stage = {
  name: 'clear caches',
  when: ({ application, journal }) =>
    application.clearCache &&
    !(application.migrateClearsCache && journal.begun.includes(migrate.name)),
  async run(deployment) {
    const { journal, site } = deployment;
    await clearCachesOf(journal.release, deployment).catch((error: unknown) => {
      // This is how a site gets its code before it is installed, when there is no cache to clear.
      if (journal.kind !== 'deploy' || journal.database || site.signal.aborted) throw error;
      site.channel.warn(`The caches were not cleared: ${messageOf(error)}`);
    });
  },
};

/** Through the code that they are running, since each release may keep the signal in a place of its own. */
export async function restartWorkersOf(
  left: Release | undefined,
  deployment: Deployment,
): Promise<void> {
  const { application, site } = deployment;
  await application.restartWorkers?.(codeOf(left, deployment)).catch((error: unknown) => {
    site.signal.throwIfAborted();
    site.channel.warn(
      `Restart any queue workers yourself, since they were not told to: ${messageOf(error)}`,
    );
  });
}

export const restartWorkers: Stage = {
  name: 'restart the workers',
  when: ({ application, journal }) => application.restartWorkers && !isFirstDeploy(journal),
  run: (deployment) => restartWorkersOf(deployment.journal.previous, deployment),
};

export const reload: Stage = {
  name: 'reload',
  when: ({ site }) => reloadsOf(site.policy).length > 0,
  run({ journal, site }) {
    const holdsRequests = journal.gate?.closed && journal.gate.mark.seats > 0;
    const reloadsPhp = (name: string): boolean =>
      /php\S*-fpm/.test(String(site.policy.reload[name]));
    const needless = reloadsOf(site.policy).find(reloadsPhp);
    if (needless && holdsRequests && journal.layout === 'releases') {
      site.channel.warn(
        `The reload "${needless}" ends the requests that wait at the gate, and releases do not need it. Leave it out of deploy.reload.`,
      );
    }
    return reloadAll(site);
  },
};
