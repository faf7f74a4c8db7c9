import * as fs from 'node:fs';
import { compilePolicy } from '../../policy/compile/compile.ts';
import { allPolicies, loadHostSettings, loadPolicy } from '../../policy/compile/load.ts';
import { messageOf, SiterunError, tolerate } from '../../protocol/errors.ts';
import { CONFIG, policyFile } from '../../system/paths.ts';
import { resolveRootOwned } from '../../system/root-owned.ts';
import { applySite, listSites } from '../apply/apply.ts';
import { unpublishIfStale } from '../apply/mailbox.ts';
import { checkPolicy } from '../apply/policy-checks.ts';
import { areAlikeToWeb } from '../apply/serving.ts';
import { callersInRule, writeRule } from '../apply/sudoers.ts';
import { vetAccounts, withStandIns } from '../apply/unmade-accounts.ts';
import { siterun } from '../command-line.ts';
import { replaceFile, writeDraft, type Say } from '../files.ts';
import { setServedByPolicy } from '../serve/in-force.ts';
import type { Voice } from '../voice.ts';

const DRAFT = 'The new policy';
const quiet: Say = () => undefined;

/**
 * A policy is in force once it is saved, so all that `apply` checks is checked before.
 * `unmade` is an account that is about to be created.
 */
export function vetPolicy(site: string, text: string, unmade?: string): void {
  const bytes = Buffer.from(text);
  const compiled = compilePolicy(site, { name: DRAFT, bytes }, loadHostSettings());
  const policy = unmade === undefined ? compiled : withStandIns(compiled, [unmade]);
  const all = allPolicies(listSites(quiet)).set(site, policy);
  checkPolicy(site, policy, all, { draft: { name: DRAFT, text } });
  vetAccounts(site, policy, loadHostSettings().minUid);
}

/** Saves a vetted policy and applies it. If that fails, the `former` text or nothing is back. */
export async function savePolicy(
  site: string,
  { text, former }: { text: string; former?: Buffer },
  voice: Voice,
): Promise<void> {
  const { say } = voice;
  const file = policyFile(site);
  resolveRootOwned(`${CONFIG}/sites`);
  // Configuration management may have linked the policy in.
  const real = former ? resolveRootOwned(file) : file;
  const mode = former ? fs.statSync(real).mode & 0o777 : 0o644;
  const before = tolerate(() => loadPolicy(site));
  if (former) replaceFile(real, text, mode);
  else createFile(site, text, mode);
  const callers = callersInRule(site);
  try {
    const after = loadPolicy(site);
    // Here the operator has asked in so many words that it be served no longer.
    if (before?.serve && !after.serve) setServedByPolicy(site, true);
    const leavesWeb = before !== undefined && areAlikeToWeb(before, after);
    await applySaved(site, voice, { leavesWeb });
    // Like those of "site serve", these keys are lost if a tool puts back its own copy of the file.
    if (after.serve && !before?.serve) setServedByPolicy(site, false);
  } catch (error) {
    if (former) replaceFile(real, former, mode);
    else fs.rmSync(file);
    await takeBackGrants(site, callers, say).catch((other: unknown) =>
      say(`${site}: see who has access with "sudo siterun doctor", since: ${messageOf(other)}`),
    );
    if (former) {
      say(`${site}: the policy is as it was, keys included.`);
      say(`So that its rule and its mailbox are too, run: ${siterun('apply', site)}`);
    }
    throw error;
  }
}

export async function applySaved(
  site: string,
  voice: Voice,
  { leavesWeb = false } = {},
): Promise<void> {
  await applySite(site, allPolicies(listSites(quiet)), voice, { leavesWeb });
}

/** Neither the rule nor the mailbox may take a job that only the policy that failed would allow. */
async function takeBackGrants(site: string, callersBefore: string[], say: Say): Promise<void> {
  unpublishIfStale(site, say);
  const callers = callersInRule(site);
  const kept = callers.filter((one) => callersBefore.includes(one));
  if (kept.length < callers.length) await writeRule(site, kept);
}

/** A link that leads nowhere counts. */
export const hasPolicy = (site: string): boolean =>
  fs.lstatSync(policyFile(site), { throwIfNoEntry: false }) !== undefined;

function assertNewSite(site: string): void {
  if (!hasPolicy(site)) return;
  const cure = `Change it with "siterun site set ${site}", or remove it first with "siterun site remove ${site}".`;
  throw new SiterunError('USAGE', `The site ${site} exists: ${policyFile(site)}.`, cure);
}

/** Unlike a rename, a link never replaces a policy that has appeared meanwhile. */
function createFile(site: string, text: string, mode: number): void {
  const draft = writeDraft(policyFile(site), text, mode);
  try {
    fs.linkSync(draft, policyFile(site));
  } catch (error) {
    assertNewSite(site);
    throw error;
  } finally {
    fs.rmSync(draft, { force: true });
  }
}
