import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { SiterunError } from '../protocol/errors.ts';
import type { Preview } from '../protocol/worker.schema.ts';
import type { DeployStep } from '../steps/deploy/definition.ts';
import type { Context } from '../worker/context.ts';
import { hooksOf, type SiteHooks } from './hooks.ts';
import type { Journal } from './journal.ts';
import { inPlace } from './layouts/in-place.ts';
import type { Layout } from './layouts/layout.ts';
import { releases } from './layouts/releases.ts';
import { versionOf, type Release } from './release-records.ts';

/** A deploy, a rollback or a restore under way. Only its journal outlives the job. */
export interface Deployment {
  site: Context;
  journal: Journal;
  layout: Layout;
  application: SiteHooks;
  /** Missing while another job's work is finished or undone, which is past the stages that need it. */
  step?: DeployStep;
  /** What a restore is to load. It is missing in the same case. */
  incoming?: Incoming;
  preview?: Preview;
  healthy?: boolean;
  /** The health check did not get as far as the application. */
  isDown?: boolean;
  /** Why there is no request gate, until a warning has said so. */
  gateFault?: string;
  /** Only the new code, asked after the switch, knew of an update. */
  foundLate?: boolean;
  /** Found out before the site closed: that an undo could load a backup, and each site's maintenance mode. */
  canLoadBack?: boolean;
  flagsBefore?: (boolean | undefined)[];
  /** Where a rollback or a restore last failed and went on. */
  failedAt?: string;
  /** The stages of the undo that failed without stopping it. */
  failedUndos?: string[];
  /** The journal could not be written, and a warning has said so. */
  isDiskFull?: boolean;
}

/** What a restore puts in place of the site's data. */
export interface Incoming {
  /** Does all that can be done while the site is open, and changes nothing in it. */
  prepare: (deployment: Deployment) => Promise<void>;
  /** The files come first, since a policy's command may keep its database among them. */
  load: (deployment: Deployment) => Promise<void>;
}

export const layoutOf = (name: Journal['layout']): Layout =>
  name === 'releases' ? releases : inPlace;

export function beginDeployment(
  fields: Omit<Journal, 'version' | 'layout' | 'job' | 'startedAt' | 'begun'>,
  site: Context,
): Promise<Deployment> {
  const { job, policy } = site;
  const startedAt = new Date().toISOString();
  return resumeDeployment(
    { version: 1, layout: policy.layout, job: job.id, startedAt, begun: [], ...fields },
    site,
  );
}

/** For work on the data alone. Only a recipe writes its journal. */
export async function beginOnLiveRelease(
  fields: Pick<Journal, 'restores' | 'files' | 'imported'>,
  site: Context,
): Promise<Deployment> {
  const live = await layoutOf(site.policy.layout).live(site);
  if (!live) {
    const cause = "No release is live, through which to reach the site's data.";
    throw new SiterunError('RELEASE_UNKNOWN', cause, 'Deploy one first.');
  }
  const both = { release: live, previous: live };
  return beginDeployment(
    { kind: 'restore', database: true, pending: true, ...both, ...fields },
    site,
  );
}

export async function resumeDeployment(journal: Journal, site: Context): Promise<Deployment> {
  journal.worker = process.pid;
  return {
    site,
    journal,
    layout: layoutOf(journal.layout),
    application: await hooksOf(site.policy),
  };
}

/** Where a release's programs run. */
export function codeOf(release: Release | undefined, { site, layout }: Deployment): Context {
  if (!release) return site;
  const env = { ...site.env, SITERUN_RELEASE: release.id, SITERUN_REVISION: versionOf(release) };
  return { ...site, root: layout.folderOf(release, site), env };
}

export const newCode = (deployment: Deployment): Context =>
  codeOf(deployment.journal.release, deployment);

export function hasLiveCode(deployment: Deployment): boolean {
  const { previous } = deployment.journal;
  if (!previous) return false;
  const { root, policy } = codeOf(previous, deployment);
  const isKnown = Boolean(previous.revision ?? previous.artifact);
  return isKnown || existsSync(join(root, policy.docroot, 'index.php'));
}

export const updatesData = ({ journal, application }: Deployment): boolean =>
  journal.database && (journal.kind === 'restore' || application.migrate !== undefined);

/** A virtual host that bypasses the gate is as good as another server. */
export const hasOtherServers = ({ journal, site }: Deployment): boolean =>
  site.policy.deploy.otherServers || journal.inTwoJobs === true || Boolean(journal.gate?.bypass);

export const requestsMayRun = (deployment: Deployment): boolean =>
  !deployment.journal.gate?.drained || hasOtherServers(deployment);

/** Whether the new code must not run until the switch, since that would break the live release. */
export const liveCodeComesFirst = ({ application, journal }: Deployment): boolean =>
  application.sharesCaches !== undefined &&
  journal.kind === 'deploy' &&
  journal.layout === 'releases' &&
  journal.previous !== undefined;

/** The code through which the database is dumped and loaded. */
export function dataCode(deployment: Deployment): Context {
  const { application, journal } = deployment;
  const usesOld =
    liveCodeComesFirst(deployment) &&
    application.database?.isReachedByOldCode &&
    !journal.liveCodeFails;
  return codeOf(usesOld ? journal.previous : journal.release, deployment);
}

export function releaseOf({ journal }: Deployment): Release {
  if (!journal.release) throw new Error(`a ${journal.kind} has no release`);
  return journal.release;
}
