import * as fs from 'node:fs';
import { dirname } from 'node:path';
import { resolveAccounts } from '../../policy/accounts.ts';
import { compileSite } from '../../policy/compile/compile.ts';
import { policyNames, siteOfFile } from '../../policy/names.ts';
import { unsafeReloads } from '../../policy/compile/root-commands.ts';
import { storeCompiled } from '../../policy/compiled.ts';
import { servedFile } from '../../policy/gate.ts';
import type { Accounts, Policy } from '../../policy/policy.schema.ts';
import { loadOperatorKey, readSources, rootsStore } from '../../policy/root-files.ts';
import { checkWrittenFile } from '../../policy/yaml/written-file.ts';
import { SiterunError } from '../../protocol/errors.ts';
import { compiledFile, CONFIG, LIBEXEC, policyFile, workFolder } from '../../system/paths.ts';
import { resolveRootOwned } from '../../system/root-owned.ts';
import { isMissing } from '../../system/tenant-tree.ts';
import { keepJobsOut, letJobsIn } from '../exclusion.ts';
import { makeOwnersFolder, makeRootFolder, type Say } from '../files.ts';
import { BUNDLES } from '../install/bundles.ts';
import type { Voice } from '../voice.ts';
import { gateScriptText, hasOwnWebUser, makeGateFolder, writeGateScript } from './gate.ts';
import {
  applyMailbox,
  publishedSites,
  shareFreezeWithHandler,
  sudoCallersOf,
  unpublish,
  unpublishIfStale,
} from './mailbox.ts';
import { checkPolicy } from './policy-checks.ts';
import { describeRule, removeRules, ruleFile, sitesWithRules } from './rule-files.ts';
import { writeRule } from './sudoers.ts';

export function listSites(say: Say): string[] {
  assertInstalled();
  const names = fs.readdirSync(`${CONFIG}/sites`).sort();
  for (const name of names.filter((other) => !siteOfFile(other) && /\.ya?ml$/.test(other))) {
    say(
      `Passed over ${name}: a policy is named SITE.yaml, in lower-case letters, digits, . and -.`,
    );
  }
  if (names.length === 0) say('There is no policy yet. Make one with: sudo siterun site add');
  return policyNames();
}

/** Those that still have a rule or a mailbox, although their policy is gone. */
export function staleSites(): string[] {
  const sites = new Set([...sitesWithRules(), ...publishedSites()]);
  return [...sites].filter((site) => !fs.existsSync(policyFile(site)));
}

/** The mailbox goes first: it runs on its copy of the policy, while a rule alone admits no job. */
export function withdrawSite(site: string, say: Say): void {
  unpublish(site, say);
  fs.rmSync(compiledFile(site), { force: true });
  for (const file of removeRules(site))
    say(`${site}: removed ${describeRule(file)}, whose policy is gone`);
}

/** Checks a site's policy in full, then writes its rule and makes its folders. */
export async function applySite(
  site: string,
  all: Map<string, Policy>,
  { say }: Voice,
): Promise<void> {
  await putInForce(site, all, say).catch((error: unknown) => {
    unpublishIfStale(site, say);
    throw error;
  });
  letJobsIn(site);
}

async function putInForce(site: string, all: Map<string, Policy>, say: Say): Promise<void> {
  assertInstalled();
  const sources = readSources(site);
  checkWrittenFile({ ...sources.policy, errorCode: 'POLICY_INVALID' });
  const compiled = compileSite(sources, () => [...all.values()]);
  const { policy, settings } = compiled;
  checkPolicy(site, policy, all);
  const accounts = resolveAccounts(policy, settings.minUid);
  const formerUid = fs.lstatSync(workFolder(site), { throwIfNoEntry: false })?.uid ?? accounts.uid;
  if (formerUid !== accounts.uid) keepJobsOut(site, 'a change of owner');
  storeCompiled(compiled, sources, rootsStore(site));
  forgetWhatNamesItsFolders(site, policy, all);

  const sudoers = sudoCallersOf(policy);
  await writeRule(site, sudoers);
  makeSiteRoot(site, policy, accounts, say);
  if (!fs.existsSync(workFolder(site))) makeWorkFolder(site, accounts, say);
  const callers = sudoers.length > 0 ? `${sudoers.join(', ')} (${ruleFile(site)})` : 'root alone';
  say(`${site}: jobs run as ${policy.owner} in ${policy.root}, for ${callers}`);
  applyMailbox(site, policy, say);
  shareFreezeWithHandler(site, policy);
  // A change of owner sets the backups aside, so it waits until nothing else can fail.
  makeWorkFolder(site, accounts, say);
  makeGateFolder(site, accounts);
  const ownWebUser = hasOwnWebUser(site, policy, all);
  const isServed = fs.existsSync(servedFile(site));
  writeGateScript(site, gateScriptText(site, policy, { ownWebUser, isServed }));
}

/** Another site's reload may name a folder that only now becomes this owner's. */
function forgetWhatNamesItsFolders(site: string, policy: Policy, all: Map<string, Policy>): void {
  for (const [other, theirs] of all) {
    if (other !== site && unsafeReloads(theirs, [policy]).length > 0)
      fs.rmSync(compiledFile(other), { force: true });
  }
}

/** A rule may name the helper only while nobody else can replace it. */
export function assertInstalled(): void {
  loadOperatorKey();
  for (const path of ['helper', 'parent.sh', 'node', ...BUNDLES].map(
    (name) => `${LIBEXEC}/${name}`,
  )) {
    if (!fs.existsSync(path))
      throw new SiterunError('NOT_INSTALLED', `${path} is missing. Run: sudo siterun install`);
    resolveRootOwned(path);
  }
}

/** Whether root alone can change the nearest folder above a path that exists. */
export function rootCanMake(path: string): boolean {
  try {
    const parent = dirname(path);
    if (!fs.lstatSync(parent, { throwIfNoEntry: false })) return rootCanMake(parent);
    return fs.statSync(resolveRootOwned(parent)).isDirectory();
  } catch {
    return false;
  }
}

function makeWorkFolder(site: string, { uid }: Accounts, say: Say): void {
  const aside = makeOwnersFolder(workFolder(site), uid);
  if (aside) say(`${site}: the former owner's work folder is now ${aside}`);
}

/** Only a root that is missing, and only where no tenant could redirect the mkdir. */
function makeSiteRoot(
  site: string,
  { root, owner, application }: Policy,
  { uid, gid }: Accounts,
  say: Say,
): void {
  if (!isMissing(root)) return;
  if (!rootCanMake(root)) {
    return say(`${site}: ${root} is missing. Its parent is not root's, so make it as ${owner}.`);
  }
  makeRootFolder(dirname(root), 0o755);
  fs.mkdirSync(root, { mode: 0o700 });
  fs.chownSync(root, uid, gid);
  fs.chmodSync(root, application.phpRunsAsOwner ? 0o755 : 0o2750);
  say(`${site}: made ${root}`);
}
