import { statSync } from 'node:fs';
import { webUserOf } from '../../policy/accounts.ts';
import { tolerate } from '../../protocol/errors.ts';
import { findUser, gidsOf } from '../../system/accounts.ts';
import { GROUP_EXECUTE, hasAny, OTHERS_EXECUTE } from '../../system/modes.ts';
import { asUser } from '../command-line.ts';
import { callersOf } from './callers.ts';
import type { Finding, Host } from './finding.ts';

/** An agent's home holds every site's workspace, and what its builds leave there. */
export function* checkCallersHomes({ sites, allSites, skip }: Host): Generator<Finding> {
  const tenants = new Set(allSites.flatMap(({ policy }) => [policy.owner, webUserOf(policy)]));
  const tenantsGids = new Set([...tenants].flatMap(gidsOf));
  const holdsSite = (home: string): boolean =>
    allSites.some(({ policy }) => `${policy.root}/`.startsWith(`${home}/`));

  for (const site of sites) {
    for (const caller of callersOf(site, skip)) {
      const { home = '', uid } = findUser(caller) ?? {};
      const stats = tolerate(() => statSync(home));
      if (!stats || stats.uid !== uid || tenants.has(caller) || holdsSite(home)) continue;
      const isOpenToGroup = tenantsGids.has(stats.gid) && hasAny(stats.mode, GROUP_EXECUTE);
      if (!isOpenToGroup && !hasAny(stats.mode, OTHERS_EXECUTE)) continue;
      yield {
        id: 'caller-home-open',
        severity: 'warning',
        sites: [site.name],
        message: `Every site's code can enter ${home}, the home of the caller ${caller}, and read the workspaces and builds there.`,
        cure: [asUser(caller, 'chmod', isOpenToGroup ? 'go=' : 'o=', home)],
      };
    }
  }
}
