import { lstatSync } from 'node:fs';
import { resolveAccounts } from '../../policy/accounts.ts';
import { loadHostSettings, loadPolicy } from '../../policy/compile/load.ts';
import { objectionToJobs } from '../../policy/compile/served.ts';
import type { Policy } from '../../policy/policy.schema.ts';
import { asSiterunError, SiterunError } from '../../protocol/errors.ts';
import { workFolder } from '../../system/paths.ts';
import { isMissing } from '../../system/tenant-tree.ts';
import { isPublishedCurrent, sudoCallersOf } from '../apply/mailbox.ts';
import { checkPolicy } from '../apply/policy-checks.ts';
import { ruleFile, rulesOf } from '../apply/rule-files.ts';
import { isRuleCurrent } from '../apply/sudoers.ts';
import { lackOfAccounts } from '../apply/unmade-accounts.ts';
import { conditionOf, remarksOn, type Condition, type Remark } from './condition.ts';
import { readDeployed, type Deployed } from './deployed.ts';

export interface SiteState extends Condition {
  site: string;
  state: 'ready' | 'not-applied' | 'invalid' | Remark['state'];
  /** Why it is not ready. */
  problem?: string;
  policy?: Policy;
  deployed?: Deployed;
}

export function stateOf(site: string, all: Map<string, Policy>): SiteState {
  const { state, problem, ...rest } = setUpOf(site, all);
  const condition = conditionOf(site);
  const remarks = remarksOn(site, condition);
  const problems = [
    problem ?? [],
    ...remarks.map(({ message, isStranded, cure }) =>
      isStranded ? `${message} Run: ${cure}` : message,
    ),
  ].flat();
  return {
    site,
    state: state === 'ready' ? (remarks[0]?.state ?? state) : state,
    problem: problems.join('\n') || undefined,
    ...condition,
    policy: rest.policy,
    deployed: rest.deployed,
  };
}

function setUpOf(site: string, all: Map<string, Policy>): SiteState {
  const loaded = all.get(site);
  const known = { policy: loaded, deployed: loaded && readDeployed(site, loaded) };
  try {
    const policy = loaded ?? loadPolicy(site);
    checkPolicy(site, policy, all);
    const uid = (): number => resolveAccounts(policy, loadHostSettings().minUid).uid;
    const gap = lackOfAccounts(site, policy) ?? gapsOf(site, policy, uid())[0]?.cause;
    const objection = gap ? undefined : objectionToJobs(site, policy);
    if (objection) return { site, state: 'not-applied', problem: objection.message, ...known };
    if (!gap) return { site, state: 'ready', ...known };
    const problem = `${gap} Run: sudo siterun apply ${site}`;
    return { site, state: 'not-applied', problem, ...known };
  } catch (error) {
    return { site, state: 'invalid', problem: asSiterunError(error).message, ...known };
  }
}

/** What `apply` has yet to do for a policy. */
export function gapsOf(
  site: string,
  policy: Policy,
  uid: number,
): { what: 'rule' | 'work' | 'root' | 'mailbox'; cause: string }[] {
  const { owner, root } = policy;
  const work = lstatSync(workFolder(site), { throwIfNoEntry: false });
  const gaps = [
    [
      'rule',
      isRuleCurrent(site, sudoCallersOf(policy)),
      rulesOf(site).some(({ file }) => file !== ruleFile(site))
        ? `joinRules has changed, so the rule belongs in ${ruleFile(site)}.`
        : `${ruleFile(site)} is not what the policy's callers ask for.`,
    ],
    ['work', work?.uid === uid, `${owner} has no work folder ${workFolder(site)}.`],
    ['root', !isMissing(root), `${root} is missing.`],
    [
      'mailbox',
      isPublishedCurrent(site, policy),
      "The mailbox's copy of the policy is out of date.",
    ],
  ] as const;
  return gaps.filter(([, done]) => !done).map(([what, , cause]) => ({ what, cause }));
}

export function unknownSite(site: string): SiterunError {
  const cure = 'See the names with: sudo siterun site list';
  return new SiterunError('SITE_UNKNOWN', `There is no site ${site}.`, cure);
}
