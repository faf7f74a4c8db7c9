import { existsSync } from 'node:fs';
import { policyNames } from '../../policy/names.ts';
import { isWorthAnAttempt } from '../../policy/open-deploy.ts';
import { readOrEmpty } from '../../system/files.ts';
import { STATE } from '../../system/paths.ts';
import { conditionOf } from './condition.ts';

/** The sites that `siterun recover` has work in. `unattended` leaves out what it has given up on. */
export function strandedSites(unattended: boolean): string[] {
  return policyNames().filter((site) => {
    const { deploy, closed } = conditionOf(site);
    if (deploy) return unattended ? isWorthAnAttempt(deploy) : deploy.state === 'unfinished';
    return wasLeftPaused(site) || (closed && !unattended);
  });
}

/** A worker that lost its helper can put a site right, but only root can start its queue workers again. */
function wasLeftPaused(site: string): boolean {
  const locks = `${STATE}/locks/${site}`;
  return existsSync(`${locks}.paused`) && readOrEmpty(`${locks}.lock`) !== '';
}
