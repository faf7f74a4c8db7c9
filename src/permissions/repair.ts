// Every walk that a job makes as root starts here, whether it checks, fixes or follows a step.
import { closeSync, fstatSync, type Stats } from 'node:fs';
import type { Accounts, Policy } from '../policy/policy.schema.ts';
import { SiterunError } from '../protocol/errors.ts';
import type { Scope } from '../protocol/worker.schema.ts';
import { lookInSite, pinSiteRoot, readLinkInSite } from '../system/pinned.ts';
import type { Inspection, Inspector, Tally } from './inspect.ts';
import type { Pause } from './walk.ts';
import { isUnderProfile } from './wanted.ts';

export interface RepairTask {
  policy: Policy;
  accounts: Accounts;
  /** The whole profile, or only the group and modes of what a step has written. */
  goal: 'profile' | 'written-code' | 'written-files';
  change: boolean;
  /** The only folders to enter. */
  scope?: Scope;
  /** What must look like the profile's application. In place, the site is its live code. */
  guard: 'live-code' | 'site' | 'none';
}

export async function repair(task: RepairTask, inspector: Inspector, pause: Pause): Promise<Tally> {
  const { policy, accounts, goal, change, scope } = task;
  assertFitsProfile(task);

  const inspection: Inspection = {
    policy,
    accounts,
    change,
    only: scope && new Set(scope.folders),
  };
  if (goal !== 'profile') {
    inspection.afterStep = {
      isUnderProfile: isUnderProfile(statRoot(policy), accounts.gid),
      wroteUploads: goal === 'written-files',
    };
  }
  const tally = await inspector(inspection, pause);
  return { ...tally, entriesInScope: scope?.entries };
}

/** Under the wrong profile or docroot, the uploads would be made read-only like code. */
function assertFitsProfile({ policy, guard }: RepairTask): void {
  if (guard === 'none') return;
  const missing = missingLandmark(policy, guard);
  if (missing === undefined) return;
  const cause = `${policy.root} does not look like a ${policy.profile} site: it has no ${missing}.`;
  throw new SiterunError('PROFILE_MISMATCH', cause, 'Deploy it, or correct profile or docroot.');
}

export function missingLandmark(policy: Policy, guard: RepairTask['guard']): string | undefined {
  return policy.layout === 'releases' ? missingInReleases(policy, guard) : missingInPlace(policy);
}

function missingInPlace({ root, application }: Policy): string | undefined {
  return application.landmarks.find((path) => lookInSite(`${root}/${path}`) !== 'found');
}

function missingInReleases(
  { root, application }: Policy,
  guard: RepairTask['guard'],
): string | undefined {
  if (lookInSite(`${root}/releases`) !== 'found') return 'releases';
  if (guard !== 'live-code') return undefined;

  // The link is read as text and never followed, so it can name nothing but a release.
  const live = /(?:^|\/)(releases\/\w[^/]*)\/?$/.exec(readLinkInSite(`${root}/current`) ?? '')?.[1];
  if (live === undefined || lookInSite(`${root}/${live}`) !== 'found') return undefined;
  return application.landmarks
    .map((path) => `${live}/${path}`)
    .find((path) => lookInSite(`${root}/${path}`) === 'missing');
}

function statRoot({ root }: Policy): Stats {
  const fd = pinSiteRoot(root);
  try {
    return fstatSync(fd);
  } finally {
    closeSync(fd);
  }
}
