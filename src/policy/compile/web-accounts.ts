// A policy with `serve` has a web user and a group that are the site's alone.
import { createHash } from 'node:crypto';
import { SiterunError } from '../../protocol/errors.ts';
import { WEB_ACCOUNTS } from '../../system/accounts.ts';
import type { Serve } from '../serve.schema.ts';

export interface WebAccounts {
  webUser: string;
  group: string;
}

/** useradd takes 32 characters. No site has an underscore, so no two sites get one name. */
export function accountName(prefix: string, site: string): string {
  const name = `${prefix}-${site.replaceAll('.', '_')}`;
  if (name.length <= 32) return name;
  return `${name.slice(0, 23)}_${createHash('sha256').update(site).digest('hex').slice(0, 8)}`;
}

export const webNameOf = (site: string): string => accountName('web', site);

export const isSharedAccount = (name: string, frontUser?: string): boolean =>
  [...WEB_ACCOUNTS, 'nobody', 'nogroup', frontUser].includes(name);

/** What the file names, unless that is one of the host's shared accounts, such as www-data. */
export function webAccountsOf(
  site: string,
  serve: Serve,
  written: Partial<WebAccounts>,
): WebAccounts {
  const ownOf = (name?: string): string | undefined =>
    name === undefined || isSharedAccount(name, serve.frontUser) ? undefined : name;
  const [group, named] = [ownOf(written.group), ownOf(written.webUser)];
  if (named !== undefined && (serve.webUser ?? named) !== named) {
    const cause = `In the policy of ${site}, "webUser" and "serve.webUser" differ.`;
    throw new SiterunError('POLICY_INVALID', cause, 'Keep one of them.');
  }
  const webUser = serve.webUser ?? named ?? group ?? webNameOf(site);
  const keepsGroup = group !== undefined && (named ?? group) === webUser;
  return { webUser, group: keepsGroup ? group : webUser };
}
