// A job gives the site's files to the policy's group. If PHP runs with another, the site goes down.
import { statSync } from 'node:fs';
import { SiterunError, tolerate } from '../../protocol/errors.ts';
import { findGroup } from '../../system/accounts.ts';
import { policyFile } from '../../system/paths.ts';
import { webUserOf } from '../accounts.ts';
import { readServed } from '../gate.ts';
import type { Policy } from '../policy.schema.ts';
import type { WebAccounts } from './web-accounts.ts';

/** Why no job may run under this policy until the operator has acted, if there is a reason. */
export function objectionToJobs(site: string, policy: Policy): SiterunError | undefined {
  const { webUser, group } = readServed(site) ?? {};
  if (webUser !== undefined && group !== undefined)
    return disagreement(site, policy, { webUser, group });
  if (!policy.serve) return undefined;
  const rootsGroup = tolerate(() => statSync(policy.root).gid);
  if (rootsGroup !== undefined && rootsGroup === findGroup(policy.group)?.gid) return undefined;
  const cause = `The policy of ${site} has "serve", and that has not been applied.`;
  return new SiterunError('POLICY_INVALID', cause, `Run: sudo siterun apply ${site}`);
}

/** Between the policy and the accounts that the site's PHP runs as. */
export function disagreement(
  site: string,
  policy: Policy,
  inForce: WebAccounts,
): SiterunError | undefined {
  const [served, wanted] = [
    `${inForce.webUser}:${inForce.group}`,
    `${webUserOf(policy)}:${policy.group}`,
  ];
  if (served === wanted) return undefined;
  const cause = `${site} is served with PHP as ${served}, but its policy says ${wanted}. A job would lock PHP out of the site's files, so none runs.`;
  const remedy = policy.serve
    ? `Run: sudo siterun apply ${site}`
    : `Add "serve" to ${policyFile(site)}, and to whatever writes that file, then run "sudo siterun apply ${site}". Or stop serving it: sudo siterun site serve ${site} --remove`;
  return new SiterunError('POLICY_INVALID', cause, remedy);
}
