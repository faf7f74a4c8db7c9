import { webUserOf } from '../../policy/accounts.ts';
import { callersOf } from './callers.ts';
import type { Host, Site } from './finding.ts';

/** One account, in one of its parts. */
export interface Role {
  user: string;
  role: 'caller' | 'owner' | 'web user';
  sites: Site[];
}

/** Each account that the examined sites rely on to have no more rights than siterun gives it. */
export function rolesIn({ sites, skip }: Host): Role[] {
  const roles = new Map<string, Role>();
  const note = (user: string, role: Role['role'], site: Site): void => {
    const key = `${role} ${user}`;
    roles.set(key, { user, role, sites: [...(roles.get(key)?.sites ?? []), site] });
  };
  for (const site of sites) {
    const [{ owner }, webUser] = [site.policy, webUserOf(site.policy)];
    for (const user of callersOf(site, skip)) note(user, 'caller', site);
    note(owner, 'owner', site);
    if (webUser !== owner) note(webUser, 'web user', site);
  }
  return [...roles.values()];
}

/** A caller often still has root while sites move over. A site's code must never have it. */
export function weigh({ role, sites }: Role): { severity: 'error' | 'warning'; sites: string[] } {
  return {
    severity: role === 'caller' ? 'warning' : 'error',
    sites: sites.map(({ name }) => name),
  };
}
