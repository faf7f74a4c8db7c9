import * as fs from 'node:fs';
import { dirname } from 'node:path';
import { resolveAccounts } from '../../policy/accounts.ts';
import { loadHostSettings, loadOperatorKey } from '../../policy/load.ts';
import type { Accounts, Policy } from '../../policy/policy.schema.ts';
import { loadWrittenPolicy } from '../../policy/yaml/written-file.ts';
import { SiterunError } from '../../protocol/errors.ts';
import { CONFIG, LIBEXEC, policyFile, SITE_NAME, workFolder } from '../../system/paths.ts';
import { resolveRootOwned } from '../../system/root-owned.ts';
import { isMissing } from '../../system/tenant-tree.ts';
import { makeOwnersFolder, makeRootFolder, type Say } from '../files.ts';
import { BUNDLES } from '../install/bundles.ts';
import { gateScriptText, hasOwnWebUser, makeGateFolder, writeGateScript } from './gate.ts';
import {
  applyMailbox,
  publishedSites,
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
  const isPolicy = (name: string): boolean =>
    name.endsWith('.yaml') && SITE_NAME.test(name.slice(0, -5));
  for (const name of names.filter((other) => !isPolicy(other) && /\.ya?ml$/.test(other))) {
    say(
      `Passed over ${name}: a policy is named SITE.yaml, in lower-case letters, digits, . and -.`,
    );
  }
  if (names.length === 0) say('There is no policy yet. Make one with: sudo siterun site add');
  return names.filter(isPolicy).map((name) => name.slice(0, -5));
}

/** Each policy that loads, by site. */
export function allPolicies(sites: string[]): Map<string, Policy> {
  const policies = new Map<string, Policy>();
  for (const site of sites) {
    try {
      policies.set(site, loadWrittenPolicy(site));
    } catch {
      // Applying that site reports it.
    }
  }
  return policies;
}

/** Those that still have a rule or a mailbox, although their policy is gone. */
export function staleSites(): string[] {
  const sites = new Set([...sitesWithRules(), ...publishedSites()]);
  return [...sites].filter((site) => !fs.existsSync(policyFile(site)));
}

/** The mailbox goes first: it runs on its copy of the policy, while a rule alone admits no job. */
export function withdrawSite(site: string, say: Say): void {
  unpublish(site, say);
  for (const file of removeRules(site))
    say(`${site}: removed ${describeRule(file)}, whose policy is gone`);
}

/** Checks a site's policy in full, then writes its rule and makes its folders. */
export async function applySite(site: string, all: Map<string, Policy>, say: Say): Promise<void> {
  await putInForce(site, all, say).catch((error: unknown) => {
    unpublishIfStale(site, say);
    throw error;
  });
}

async function putInForce(site: string, all: Map<string, Policy>, say: Say): Promise<void> {
  assertInstalled();
  const policy = loadWrittenPolicy(site);
  checkPolicy(site, policy, all);
  const accounts = resolveAccounts(policy, loadHostSettings().minUid);

  const sudoers = sudoCallersOf(policy);
  await writeRule(site, sudoers);
  makeSiteRoot(site, policy, accounts, say);
  if (!fs.existsSync(workFolder(site))) makeWorkFolder(site, accounts, say);
  const callers = sudoers.length > 0 ? `${sudoers.join(', ')} (${ruleFile(site)})` : 'root alone';
  say(`${site}: jobs run as ${policy.owner} in ${policy.root}, for ${callers}`);
  applyMailbox(site, policy, say);
  // A change of owner sets the backups aside, so it waits until nothing else can fail.
  makeWorkFolder(site, accounts, say);
  makeGateFolder(site, accounts);
  writeGateScript(site, gateScriptText(site, policy, hasOwnWebUser(site, policy, all)));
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
  { root, owner, profile }: Policy,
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
  fs.chmodSync(root, profile === 'suexec' ? 0o755 : 0o2750);
  say(`${site}: made ${root}`);
}
