// A job gives the site's files to the policy's group. If PHP runs with another, the site goes down.
import { existsSync, statSync } from 'node:fs';
import { SiterunError, tolerate } from '../../protocol/errors.ts';
import { findGroup, findUser } from '../../system/accounts.ts';
import { policyFile, STATE } from '../../system/paths.ts';
import { webUserOf } from '../accounts.ts';
import { readServed, servedFile } from '../gate.ts';
import type { Policy } from '../policy.schema.ts';
import type { WebAccounts } from './web-accounts.ts';

/** The first release kept no record of a served site, only one of these virtual hosts. */
export function isServed(site: string): boolean {
  const virtualHosts = [
    `/etc/nginx/sites-available/siterun-${site}.conf`,
    `/etc/nginx/conf.d/siterun-${site}.conf`,
    `/etc/apache2/sites-available/siterun-${site}.conf`,
    `/etc/httpd/conf.d/zz-siterun-${site}.conf`,
  ];
  if (existsSync(servedFile(site))) return true;
  return existsSync(sessionsOf(site)) && virtualHosts.some(existsSync);
}

const sessionsOf = (site: string): string => `${STATE}/web/${site}/sessions`;

/** Whom a served site's PHP runs as. Earlier releases did not record that, so its sessions tell. */
export function accountsInForce(site: string): (WebAccounts & { isGuess?: true }) | undefined {
  const served = readServed(site);
  if (served?.webUser && served.group) return { webUser: served.webUser, group: served.group };
  if (!isServed(site)) return undefined;
  const user = tolerate(() => findUser(statSync(sessionsOf(site)).uid));
  const group = user && findGroup(user.gid);
  return group && { webUser: user.name, group: group.name, isGuess: true };
}

/** Why no job may run under this policy until the operator has acted, if there is a reason. */
export function objectionToJobs(site: string, policy: Policy): SiterunError | undefined {
  const inForce = accountsInForce(site);
  if (!inForce && !policy.serve) return undefined;
  const apply = `sudo siterun apply ${site}`;
  // Short of a record, a policy passes if it would leave the files with the group that they have.
  if ((!inForce || inForce.isGuess) && hasItsGroup(policy)) return undefined;
  if (!inForce) {
    const cause = `The policy of ${site} has "serve", and that has not been applied.`;
    return new SiterunError('POLICY_INVALID', cause, `Run: ${apply}`);
  }

  const served = `${inForce.webUser}:${inForce.group}`;
  const wanted = `${webUserOf(policy)}:${policy.group}`;
  if (served === wanted) return undefined;
  const cause = `${site} is served with PHP as ${served}, but its policy says ${wanted}. A job would lock PHP out of the site's files, so none runs.`;
  const remedy = policy.serve
    ? `Run: ${apply}`
    : `Add "serve" to ${policyFile(site)}, and to whatever writes that file, then run "${apply}". Or stop serving it: sudo siterun site serve ${site} --remove`;
  return new SiterunError('POLICY_INVALID', cause, remedy);
}

export function hasItsGroup({ root, group }: { root: string; group: string }): boolean {
  const rootsGroup = tolerate(() => statSync(root).gid);
  return rootsGroup !== undefined && rootsGroup === findGroup(group)?.gid;
}
