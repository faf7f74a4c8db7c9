// The accounts that `apply` makes for a policy with `serve`.
import { resolveAccounts, webUserOf } from '../../policy/accounts.ts';
import type { Policy } from '../../policy/policy.schema.ts';
import { findGroup, findUser } from '../../system/accounts.ts';
import { workFolder } from '../../system/paths.ts';
import { isMissing } from '../../system/tenant-tree.ts';

// A number passes for an account without a look-up.
const SOME_ID = String(2 ** 31);

/** An owner is made only for a new site. For any other, an unknown name is likely a slip. */
export function unmadeAccountsOf(site: string, policy: Policy): string[] {
  if (!policy.serve) return [];
  const { owner, group, root } = policy;
  const isNew = isMissing(root) && isMissing(workFolder(site));
  const users = [webUserOf(policy), ...(isNew ? [owner] : [])];
  return [
    ...new Set([...users.filter((user) => !findUser(user)), ...(findGroup(group) ? [] : [group])]),
  ];
}

/** A sentence for a report, if any is still to be made. */
export function lackOfAccounts(site: string, policy: Policy): string | undefined {
  const unmade = unmadeAccountsOf(site, policy);
  if (unmade.length === 0) return undefined;
  return `The policy of ${site} has "serve", whose accounts are not made yet: ${unmade.join(', ')}.`;
}

/** The policy with a stand-in for each of these accounts, so that all others can be checked. */
export function withStandIns(policy: Policy, unmade: string[]): Policy {
  const { owner, group, webUser, permissions } = policy;
  const standIn = (name: string): string => (unmade.includes(name) ? SOME_ID : name);
  const rules = permissions.rules.map((rule) => ({
    ...rule,
    owner: rule.owner && standIn(rule.owner),
    group: rule.group && standIn(rule.group),
  }));
  return {
    ...policy,
    owner: standIn(owner),
    group: standIn(group),
    webUser: webUser && standIn(webUser),
    permissions: { ...permissions, adoptFrom: permissions.adoptFrom?.map(standIn), rules },
  };
}

/** Throws what a job would, once the accounts are made. */
export function vetAccounts(site: string, policy: Policy, minUid: number): void {
  resolveAccounts(withStandIns(policy, unmadeAccountsOf(site, policy)), minUid);
}
