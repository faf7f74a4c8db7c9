// Gives a site's files to its new group. The walk is the helper's, as for any "siterun fix".
import { closeSync, fstatSync, readdirSync, statSync } from 'node:fs';
import { changeInode } from '../../permissions/change-inode.ts';
import { missingLandmark } from '../../permissions/repair.ts';
import { webUserOf } from '../../policy/accounts.ts';
import { SiterunError } from '../../protocol/errors.ts';
import type { Result } from '../../protocol/events.schema.ts';
import { gidOf, uidOf } from '../../system/accounts.ts';
import { policyFile } from '../../system/paths.ts';
import { pathOf, pinSiteRoot } from '../../system/pinned.ts';
import { siterun } from '../command-line.ts';
import type { Say } from '../files.ts';
import { describeChanges, editPolicy, policyChanges } from './edit-policy.ts';
import type { Site } from './serve.types.ts';
import type { OnFailure } from './undo.ts';

export type Fix = (adopt: string[]) => Promise<Result>;

/** What the former web user uploaded, the new one could not change. */
export function formerWebUsers({ policy, webUser }: Site): string[] {
  const former = webUserOf(policy);
  return former !== webUser && (policy.permissions.adoptFrom?.includes(former) ?? true)
    ? [former]
    : [];
}

export const fixCommand = (site: Site): string =>
  siterun('fix', site.name, ...formerWebUsers(site).flatMap((user) => ['--adopt', user]));

/**
 * Throws only while the files are as they were. Once they have begun to change, the new
 * configuration is the better one to go on with, so a failure is returned instead.
 */
export async function handOver(
  site: Site,
  {
    fix,
    close,
    say,
    onFailure,
  }: { fix: Fix; close: () => Promise<void>; say: Say; onFailure: OnFailure },
): Promise<SiterunError | undefined> {
  const changes = policyChanges(site);
  const [gid, before] = [gidOf(site.group), statSync(site.root).gid];
  if (changes.length > 0) {
    editPolicy(site, changes, onFailure);
    say(`Set in ${policyFile(site.name)}: ${describeChanges(changes)}`);
  } else if (before === gid) return undefined;
  if (giveEmptyRoot(site, gid)) return void say(`Gave ${site.root} to the group ${site.group}`);

  // fix refuses a tree that lacks a landmark, so the site is not closed for one.
  if (before !== gid && missingLandmark(site.policy, 'live-code') === undefined) await close();
  say(`Running: ${fixCommand(site)}`);
  const { error } = await fix(formerWebUsers(site));
  if (!error) return undefined;
  if (statSync(site.root).gid === before) {
    const cause = `The site's files could not be given to ${site.group}.`;
    throw new SiterunError(error.code, cause, 'Mend what is reported above, and run this again.');
  }
  const cause = `The site is served, but not all of its files have their new group and modes.`;
  return new SiterunError(error.code, cause, `Mend the above, then run: ${fixCommand(site)}`);
}

/** "fix" refuses a tree that has no application in it yet. */
function giveEmptyRoot({ root, policy }: Site, gid: number): boolean {
  const uid = uidOf(policy.owner);
  const fd = pinSiteRoot(root);
  try {
    const stats = fstatSync(fd);
    const isEmpty = stats.uid === uid && readdirSync(pathOf(fd)).length === 0;
    if (isEmpty) changeInode(fd, stats, { uid, gid, mode: 0o2750 });
    return isEmpty;
  } finally {
    closeSync(fd);
  }
}
