// Where a deploy finds the site on this host.
import { readServed } from '../policy/gate.ts';
import type { Policy } from '../policy/policy.schema.ts';
import type { Context } from '../worker/context.ts';

export type Health = NonNullable<Policy['deploy']['health']>;

/** With `url: auto`, there is none until `site serve` serves the site. */
export function healthOf(site: Context): Health | undefined {
  const { health } = site.policy.deploy;
  if (health?.url !== 'auto') return health;
  const served = readServed(site.job.site);
  // The address is this host's own, so a certificate would prove nothing more.
  return served && { host: served.host, ...health, url: `${served.origin}/`, verifyTls: false };
}
