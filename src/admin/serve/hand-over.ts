// Gives a site's files to its new group. The walk is the helper's, as for any "siterun fix".
import { closeSync, fstatSync, readdirSync, statSync } from 'node:fs';
import { createInterface } from 'node:readline';
import { text } from 'node:stream/consumers';
import { changeInode } from '../../permissions/change-inode.ts';
import { missingLandmark } from '../../permissions/repair.ts';
import { hasItsGroup } from '../../policy/compile/served.ts';
import { SiterunError, type ErrorCode } from '../../protocol/errors.ts';
import type { Result } from '../../protocol/events.schema.ts';
import { parseJson } from '../../protocol/validation.ts';
import { findUser, gidOf, uidOf } from '../../system/accounts.ts';
import { pathOf, pinSiteRoot } from '../../system/pinned.ts';
import { startProgram } from '../../system/programs.ts';
import { nodeArgumentsFor } from '../../system/shipped.ts';
import { siterun } from '../command-line.ts';
import type { Say } from '../files.ts';
import type { Voice } from '../voice.ts';
import type { Site } from './serve.types.ts';

/** To be asked before the accounts are made. */
export function needsHandOver({ root, policy, webUser, group, former, sftp }: Site): boolean {
  // One umask cannot suit both code and uploads, so a new SFTP login brings default ACLs with it.
  const getsAcls = sftp && policy.permissions.acl === undefined && !findUser(sftp.login);
  return (
    !hasItsGroup({ root, group }) || (former?.webUser ?? webUser) !== webUser || Boolean(getsAcls)
  );
}

/** What the former web user uploaded, the new one could not change. */
function fixWords({ name, policy, webUser, former }: Site): string[] {
  const { adoptFrom } = policy.permissions;
  const mayAdopt = (user: string): boolean =>
    adoptFrom?.some((one) => one === user || one === webUser) ?? true;
  const adopts = former && former.webUser !== webUser && mayAdopt(former.webUser);
  return ['fix', name, ...(adopts ? ['--adopt', former.webUser] : [])];
}

export const fixCommand = (site: Site): string => siterun(...fixWords(site));

/**
 * Throws only while the files are as they were. Once they have begun to change, the new
 * configuration is the better one to go on with, so a failure is returned instead.
 */
export async function handOver(
  site: Site,
  { say, did }: Voice,
  close: () => Promise<void>,
): Promise<SiterunError | undefined> {
  const [gid, before] = [gidOf(site.group), statSync(site.root).gid];
  if (giveEmptyRoot(site, gid)) return void did(`Gave ${site.root} to the group ${site.group}`);

  // fix refuses a tree that lacks a landmark, so the site is not closed for one.
  if (before !== gid && missingLandmark(site.policy, 'live-code') === undefined) await close();
  did(`Running: ${fixCommand(site)}`);
  const failure = await runFix(site, say);
  if (!failure) return undefined;
  if (statSync(site.root).gid === before) {
    const cause = `The site's files could not be given to ${site.group}.`;
    throw new SiterunError(failure, cause, 'Mend what is reported above, and run this again.');
  }
  const cause = `The site is served, but not all of its files have their new group and modes.`;
  return new SiterunError(failure, cause, `Mend the above, then run: ${fixCommand(site)}`);
}

/** A command of its own, with its own output and exit status. Returns the code of its error. */
async function runFix(site: Site, say: Say): Promise<ErrorCode | undefined> {
  const command = [process.execPath, ...nodeArgumentsFor('cli.cjs'), ...fixWords(site), '--json'];
  // Root signs with the operator's key, and the audit log names whoever ran sudo.
  const env = { ...process.env, SITERUN_KEY_FILE: undefined };
  const { stdout, stderr, ended } = startProgram(command, { env });
  if (stderr) createInterface(stderr).on('line', say);
  const [output] = await Promise.all([stdout ? text(stdout) : '', ended]);
  const result = parseJson(output) as Result | undefined;
  return result ? result.error?.code : 'SERVE_FAILED';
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
