// Where a deploy finds the site on this host.
import { servedFile, type Served } from '../policy/gate.ts';
import type { Policy } from '../policy/policy.schema.ts';
import { parseJson } from '../protocol/validation.ts';
import { readOrEmpty } from '../system/files.ts';
import type { Context } from '../worker/context.ts';

export type Health = NonNullable<Policy['deploy']['health']>;

export function readServed({ job }: Context): Served | undefined {
  const [, json = ''] = readOrEmpty(servedFile(job.site)).split('\n');
  return parseJson(json) as Served | undefined;
}

/** With `url: auto`, there is none until `site serve` serves the site. */
export function healthOf(site: Context): Health | undefined {
  const { health } = site.policy.deploy;
  if (health?.url !== 'auto') return health;
  const served = readServed(site);
  // The address is this host's own, so a certificate would prove nothing more.
  return served && { host: served.host, ...health, url: `${served.origin}/`, verifyTls: false };
}
