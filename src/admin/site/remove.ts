import { lstatSync, renameSync, rmSync } from 'node:fs';
import { loadPolicy } from '../../policy/compile/load.ts';
import { messageOf, SiterunError, tolerate } from '../../protocol/errors.ts';
import { hasJournal } from '../../supervisor/unfinished.ts';
import { compiledFile, LOGS, policyFile, STATE, workFolder } from '../../system/paths.ts';
import { readRootOwnedFile } from '../../system/root-owned.ts';
import { unpublish } from '../apply/mailbox.ts';
import { describeRule, removeRules, ruleFile } from '../apply/rule-files.ts';
import { siterun } from '../command-line.ts';
import { isWrittenBySiterun, makeRootFolder, replaceFile, type Say } from '../files.ts';
import { placesOf } from '../serve/places.ts';
import { unknownSite } from './state.ts';

const REMOVED = `${STATE}/removed`;

/** Takes away the rule, then the policy. The replay record stays, so no old job can run again. */
export function removeSite(site: string, say: Say): void {
  const [rule, file] = [ruleFile(site), policyFile(site)];
  const hasPolicy = isThere(file);
  unpublish(site, say);
  const held = withdrawRules(site);
  if (held.length === 0 && !hasPolicy) throw unknownSite(site);
  for (const holder of held) say(`${site}: removed ${describeRule(holder)}`);
  if (isThere(rule) && !isWrittenBySiterun(rule))
    say(`${site}: left ${rule}, which siterun did not write`);
  if (!hasPolicy) return;

  // Neither a broken policy nor a full disk may keep the operator from shutting a site's door.
  const policy = tolerate(() => loadPolicy(site));
  const copy = tolerate(() => keepCopy(site));
  rmSync(file);
  rmSync(compiledFile(site), { force: true });
  say(`${site}: removed ${file}${copy ? `; a copy is ${copy}` : ''}`);
  const files = policy ? `${policy.root}, the user ${policy.owner}` : "the site's files and owner";
  say(`Kept ${files}, ${workFolder(site)} (backups, saved work) and the log in ${LOGS}.`);
  if (hasJournal(workFolder(site))) {
    say(
      'Its last deploy has not ended. If that was cut short, the site may stay closed until the policy is back.',
    );
  }
  if (isThere(placesOf(site).state)) {
    say(`If it is still served, end that with: ${siterun('site', 'serve', site, '--remove')}`);
  }
}

/** Rewriting the shared file takes free space. Without its policy, a site runs no job under any rule. */
function withdrawRules(site: string): string[] {
  try {
    return removeRules(site);
  } catch (error) {
    const file = policyFile(site);
    if (!isThere(file)) throw error;
    // Unlike a copy, this needs no room.
    renameSync(file, `${file}.removed`);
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
