import * as fs from 'node:fs';
import { compileSite } from '../../policy/compile/compile.ts';
import { unsafeReloads } from '../../policy/compile/root-commands.ts';
import { objectionToJobs } from '../../policy/compile/served.ts';
import { policyNames, siteOfFile } from '../../policy/names.ts';
import type { Policy } from '../../policy/policy.schema.ts';
import { loadOperatorKey, readSources, rootsStore } from '../../policy/root-files.ts';
import { checkWrittenFile } from '../../policy/yaml/written-file.ts';
import { SiterunError } from '../../protocol/errors.ts';
import { findUser } from '../../system/accounts.ts';
import { compiledFile, CONFIG, LIBEXEC, policyFile, workFolder } from '../../system/paths.ts';
import { resolveRootOwned } from '../../system/root-owned.ts';
import { isMissing } from '../../system/tenant-tree.ts';
import { asDone, asIntent, type Difference } from '../difference.ts';
import { keepJobsOut, letJobsIn } from '../exclusion.ts';
import type { Say } from '../files.ts';
import { BUNDLES } from '../install/bundles.ts';
import { removeAddRecord } from '../site/add-record.ts';
import type { Voice } from '../voice.ts';
import { publishedSites, sudoCallersOf, unpublish, unpublishIfStale } from './mailbox.ts';
import { checkPolicy } from './policy-checks.ts';
import { describeRule, removeRules, ruleFile, rulesOf, sitesWithRules } from './rule-files.ts';
import { applyServing, checkServing, reasonToWait } from './serving.ts';
import * as task from './tasks.ts';
import { vetAccounts } from './unmade-accounts.ts';

/** Access comes first, so that no fault of a web server's keeps a withdrawn caller or key in force. */
const BEFORE_SERVING = [task.owner, task.rule, task.root, task.firstWork, task.mailbox];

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
export function withdrawSite(site: string, { did }: Voice): void {
  unpublish(site, did);
  fs.rmSync(compiledFile(site), { force: true });
  removeAddRecord(site);
  for (const file of removeRules(site))
    did(`${site}: removed ${describeRule(file)}, whose policy is gone`);
}

export function checkWithdrawal(site: string, voice: Voice): void {
  const things = rulesOf(site).map(({ file }) => describeRule(file));
  if (publishedSites().includes(site)) things.unshift("the mailbox's copy of the policy");
  for (const what of things) show(site, { verb: 'remove', what }, voice);
}

/**
 * Checks a site's policy in full, then makes the host match it. `leavesWeb` is for an edit that has
 * no bearing on the web servers, and so must not fail for their sake.
 */
export async function applySite(
  site: string,
  all: Map<string, Policy>,
  voice: Voice,
  { leavesWeb = false } = {},
): Promise<void> {
  try {
    await putInForce(vetted(site, all), voice, leavesWeb);
  } catch (error) {
    unpublishIfStale(site, voice.did);
    throw error;
  } finally {
    letJobsIn(site);
  }
}

async function putInForce(subject: task.Subject, voice: Voice, leavesWeb: boolean): Promise<void> {
  const { site, policy, all } = subject;
  const { owner, root } = policy;
  async function run(...tasks: task.Task[]): Promise<void> {
    for (const one of tasks) {
      const due = one(subject);
      if (!due) continue;
      await due.make(voice.say);
      voice.record(asDone(site, due));
    }
  }

  const formerUid = fs.lstatSync(workFolder(site), { throwIfNoEntry: false })?.uid;
  if (formerUid !== undefined && formerUid !== findUser(owner)?.uid)
    keepJobsOut(site, 'a change of owner');
  // It refuses a folder of compiled policies that others can change.
  rootsStore(site);
  forgetWhatNamesItsFolders(site, policy, all);

  await run(...BEFORE_SERVING);
  if (isMissing(root))
    voice.say(`${site}: ${root} is missing. Its parent is not root's, so make it as ${owner}.`);
  const sudoers = sudoCallersOf(policy);
  const callers = sudoers.length > 0 ? `${sudoers.join(', ')} (${ruleFile(site)})` : 'root alone';
  voice.say(`${site}: jobs run as ${owner} in ${root}, for ${callers}`);
  // A change of owner sets the backups aside, so it waits until the rule and the mailbox are in.
  await run(task.work);

  const compiling = task.compiledPolicy(subject);
  const waits = waitsForDeploy(subject, voice);
  if (!leavesWeb && !waits) {
    await applyServing(subject, voice).catch((error: unknown) => {
      // The hand-over's job may have compiled the policy, while the servers had its accounts.
      if (compiling && !task.compiledPolicy(subject))
        fs.rmSync(compiledFile(site), { force: true });
      asPolicysFault(error);
    });
  }
  if (objectionToJobs(site, policy)) return;
  await run(...afterServing(policy, waits), () => compiling);
}

/** Serving sets up the request gate too. Where that is not done, the next deploy still needs one. */
const afterServing = (policy: Policy, waits: boolean): task.Task[] =>
  policy.serve && !waits ? [task.firstFolders] : [task.gateState, task.gate];

function waitsForDeploy(subject: task.Subject, { warn }: Voice): boolean {
  const reason = reasonToWait(subject);
  if (reason === undefined) return false;
  if (objectionToJobs(subject.site, subject.policy)) {
    throw new SiterunError(
      'POLICY_INVALID',
      "The policy changes the site's web accounts, and also names a docroot that does not exist yet.",
      'Make one of those changes and apply it, then the other.',
    );
  }
  warn(reason);
  return true;
}

/** Shows what `applySite` would change, and throws what it can foresee. */
export async function checkSite(
  site: string,
  all: Map<string, Policy>,
  voice: Voice,
): Promise<void> {
  const subject = vetted(site, all);
  const dueOf = (tasks: task.Task[]): Difference[] => tasks.flatMap((one) => one(subject) ?? []);
  const waits = waitsForDeploy(subject, voice);
  const differences = [
    ...dueOf([...BEFORE_SERVING.filter((one) => one !== task.firstWork), task.work]),
    ...(waits ? [] : await checkServing(subject, voice).catch(asPolicysFault)),
    ...dueOf([...afterServing(subject.policy, waits), task.compiledPolicy]),
  ];
  for (const difference of differences) show(site, difference, voice);
  if (differences.length === 0 && !waits) voice.say(`${site}: the host matches the policy`);
}

function show(site: string, difference: Difference, { say, record }: Voice): void {
  const change = asIntent(site, difference);
  record(change);
  say([change.message, change.diff?.trimEnd() ?? []].flat().join('\n'));
}

function vetted(site: string, all: Map<string, Policy>): task.Subject {
  assertInstalled();
  const sources = readSources(site);
  checkWrittenFile({ ...sources.policy, errorCode: 'POLICY_INVALID' });
  const compiled = compileSite(sources, () => [...all.values()]);
  checkPolicy(site, compiled.policy, all);
  vetAccounts(site, compiled.policy, compiled.settings.minUid);
  return { site, sources, all, ...compiled };
}

/** What would be a wrong flag of `site serve` is here a wrong key. */
function asPolicysFault(error: unknown): never {
  const isUsage = error instanceof SiterunError && error.code === 'USAGE';
  throw isUsage ? new SiterunError('POLICY_INVALID', error.message) : error;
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
