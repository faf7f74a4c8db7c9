import { lstatSync, readdirSync, renameSync, rmSync } from 'node:fs';
import { loadPolicy } from '../../policy/compile/load.ts';
import { messageOf, SiterunError, tolerate } from '../../protocol/errors.ts';
import { hasJournal } from '../../supervisor/unfinished.ts';
import { compiledFile, LOGS, policyFile, STATE, workFolder } from '../../system/paths.ts';
import { readRootOwnedFile } from '../../system/root-owned.ts';
import { unpublish } from '../apply/mailbox.ts';
import { describeRule, removeRules, ruleFile } from '../apply/rule-files.ts';
import { siterun } from '../command-line.ts';
import { isWrittenBySiterun, makeRootFolder, replaceFile } from '../files.ts';
import { placesOf } from '../serve/places.ts';
import type { Voice } from '../voice.ts';
import { addRecordFile } from './add-record.ts';
import { unknownSite } from './state.ts';

const REMOVED = `${STATE}/removed`;

/** Takes away the rule, then the policy. The replay record stays, so no old job can run again. */
export function removeSite(site: string, voice: Voice): void {
  const { say, did } = voice;
  const rule = ruleFile(site);
  const hasPolicy = isThere(policyFile(site));
  unpublish(site, did);
  const held = withdrawRules(site, voice);
  if (held.length === 0 && !hasPolicy && !hasLeftTrace(site)) throw unknownSite(site);
  for (const holder of held) did(`${site}: removed ${describeRule(holder)}`);
  if (isThere(rule) && !isWrittenBySiterun(rule))
    say(`${site}: left ${rule}, which siterun did not write`);

  if (hasPolicy) removePolicy(site, voice);
  else say(`${site}: its policy has been removed already`);
  // These may have outlived a policy that was deleted by hand.
  for (const file of [compiledFile(site), addRecordFile(site)].filter(isThere)) {
    rmSync(file);
    if (!hasPolicy) did(`${site}: removed ${file}`);
  }
  if (isThere(placesOf(site).state)) {
    say(`If it is still served, end that with: ${siterun('site', 'serve', site, '--remove')}`);
  }
}

function removePolicy(site: string, { say, did }: Voice): void {
  const file = policyFile(site);
  // Neither a broken policy nor a full disk may keep the operator from shutting a site's door.
  const policy = tolerate(() => loadPolicy(site));
  const copy = tolerate(() => keepCopy(site));
  rmSync(file);
  did(`${site}: removed ${file}${copy ? `; a copy is ${copy}` : ''}`);
  const files = policy ? `${policy.root}, the user ${policy.owner}` : "the site's files and owner";
  say(`Kept ${files}, ${workFolder(site)} (backups, saved work) and the log in ${LOGS}.`);
  if (hasJournal(workFolder(site))) {
    say(
      'Its last deploy has not ended. If that was cut short, the site may stay closed until the policy is back.',
    );
  }
}

/** Tells a site that has been removed from a name that is mistyped. No site has an underscore. */
function hasLeftTrace(site: string): boolean {
  const copies = tolerate(() => readdirSync(REMOVED)) ?? [];
  const others = [`${policyFile(site)}.removed`, workFolder(site), `${LOGS}/${site}.jsonl`];
  return copies.some((name) => name.startsWith(`${site}_`)) || others.some(isThere);
}

/** Rewriting the shared file takes free space. Without its policy, a site runs no job under any rule. */
function withdrawRules(site: string, { record }: Voice): string[] {
  try {
    return removeRules(site);
  } catch (error) {
    const file = policyFile(site);
    if (!isThere(file)) throw error;
    // Unlike a copy, this needs no room.
    renameSync(file, `${file}.removed`);
    record({ message: `${site}: renamed ${file} to ${file}.removed` });
    const cause = `The sudoers rule of ${site} could not be taken out: ${messageOf(error)}`;
    const state = `No job runs, since its policy is now ${file}.removed.`;
    const cure = `Mend that, then run: ${siterun('site', 'remove', site)}`;
    const code = error instanceof SiterunError ? error.code : 'SUDOERS_INVALID';
    throw new SiterunError(code, `${cause}\n${state}`, cure);
  }
}

function keepCopy(site: string): string | undefined {
  const bytes = readRootOwnedFile(policyFile(site));
  if (!bytes) return undefined;
  makeRootFolder(REMOVED, 0o700);
  const copy = `${REMOVED}/${site}_${new Date().toISOString().replace(/[-:]|\.\d+/g, '')}.yaml`;
  replaceFile(copy, bytes, 0o600);
  return copy;
}

const isThere = (path: string): boolean => lstatSync(path, { throwIfNoEntry: false }) !== undefined;
