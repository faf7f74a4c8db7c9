// How a site is served now, whatever its policy has come to say.
import { existsSync, rmSync, statSync } from 'node:fs';
import { accountsInForce } from '../../policy/compile/served.ts';
import { isSharedAccount, type WebAccounts } from '../../policy/compile/web-accounts.ts';
import { tolerate } from '../../protocol/errors.ts';
import { findGroup, findUser } from '../../system/accounts.ts';
import { replaceFile } from '../files.ts';
import { fileText } from './config-text.ts';
import { detectFamily } from './layout.ts';
import { asKey } from './options.ts';
import { placesOf } from './places.ts';
import { staleFiles } from './plan.ts';
import type { Family } from './serve.types.ts';

/** The layout that the site was served in, for when its policy no longer says. */
export function familyInForce(site: string): Family {
  const debian = staleFiles(site, 'debian', []).length;
  const rhel = staleFiles(site, 'rhel', []).length;
  if (debian !== rhel) return debian > rhel ? 'debian' : 'rhel';
  return tolerate(() => detectFamily(asKey)) ?? 'debian';
}

/** A site that siterun has never served had the accounts in its policy, or those of its root's group. */
export function formerAccountsOf(
  site: string,
  { root, written, chosen }: { root: string; written: Partial<WebAccounts>; chosen: WebAccounts },
): WebAccounts | undefined {
  const inForce = accountsInForce(site);
  if (inForce) return findUser(inForce.webUser) && inForce;
  const webUser = written.webUser ?? written.group;
  if (webUser !== undefined && webUser !== chosen.webUser && findUser(webUser))
    return { webUser, group: written.group ?? webUser };
  // The owner can choose that group, so it counts only if it is the web server's.
  const group = tolerate(() => findGroup(statSync(root).gid)?.name);
  const isWebServers = group !== undefined && isSharedAccount(group) && findUser(group);
  return isWebServers ? { webUser: group, group } : undefined;
}

/**
 * Whether `apply` first served the site, from keys that it found in the file. Only then does a policy
 * without them end that. Keys that a command wrote may have been overwritten by a tool that lacks them.
 */
export const isServedByPolicy = (site: string): boolean => existsSync(placesOf(site).byPolicy);

export function setServedByPolicy(site: string, isSo: boolean): void {
  const { byPolicy, config } = placesOf(site);
  if (!isSo) rmSync(byPolicy, { force: true });
  else if (existsSync(config) && !existsSync(byPolicy))
    replaceFile(
      byPolicy,
      fileText(site, [
        '# While this file exists, taking "serve" out of the policy stops serving the site.',
      ]),
      0o644,
    );
}
