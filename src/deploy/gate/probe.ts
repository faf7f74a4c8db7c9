// Proves that the site's requests pass through its gate, by sending one.
import { randomUUID } from 'node:crypto';
import { existsSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { BUSY_TEXT, gateFolder, readServed, servedFile, type Served } from '../../policy/gate.ts';
import { reasonOf } from '../../protocol/errors.ts';
import { toMilliseconds } from '../../protocol/quantities.ts';
import { parseJson } from '../../protocol/validation.ts';
import type { Context } from '../../worker/context.ts';
import { authorizationOf, getPage, isDown, type Address } from '../get-page.ts';
import { otherHostsOf } from '../multisite.ts';
import { healthOf } from '../served.ts';
import { assertMarkWritable, revokeTokens, withToken, type Mark } from './files.ts';

/** `bypass` is an address of the site's at which requests do not pass the gate, though others do. */
export type Probe = { mark: Mark; bypass?: string; fault?: undefined } | { fault: string };

/** What gate.php says to a probe. */
interface Greeting {
  proof: string;
  layout: string;
  webUser: 'own' | 'shared';
}

/** The pm.max_children that PHP-FPM ships with on Debian. */
const USUAL_POOL_SIZE = 5;
const TRIES_WHILE_BUSY = 20;
const BUSY_PAUSE_MS = 250;

export const isServedBySiterun = ({ job }: Context): boolean => existsSync(servedFile(job.site));

/** The mark with which to close the site, or why there is no gate to rely on. */
export async function probeGate(site: Context): Promise<Probe> {
  const name = site.job.site;
  const served = readServed(site.job.site);
  const routes = routesOf(served, site);
  if (routes.length === 0) return { fault: 'the policy has no deploy.health.url to try it at' };
  try {
    assertMarkWritable(site);
    revokeTokens(site);
    const greetings = [];
    let bypass: string | undefined;
    for (const addresses of routes) {
      const greeting = await firstGreeting(addresses, site);
      if (greeting) greetings.push(greeting);
      else bypass ??= describe(addresses);
    }
    if (greetings.length === 0)
      return { fault: `a request for ${String(bypass)} does not pass it` };
    if (greetings.some(({ layout }) => layout !== site.policy.layout))
      return { fault: `it was made for the other layout, which "siterun apply ${name}" corrects` };
    return { mark: markFor(greetings, served, site), bypass };
  } catch (error) {
    site.signal.throwIfAborted();
    const reason = reasonOf(error);
    return { fault: `its state in ${gateFolder(name)} cannot be written (${reason})` };
  }
}

/** Whether PHP answers at none of the site's addresses, as just after a boot. */
export async function isSiteDown(site: Context): Promise<boolean> {
  for (const address of routesOf(readServed(site.job.site), site).flat()) {
    const page = await getPage(address, {}, site).catch(() => undefined);
    if (!isDown(page?.status)) return false;
  }
  site.signal.throwIfAborted();
  return true;
}

/** For each virtual host that must have the gate, the addresses at which it may answer. */
function routesOf(served: Served | undefined, site: Context): Address[][] {
  const { policy } = site;
  const health = healthOf(site);
  const timeout = health?.timeout ?? '30s';
  // The proof is a secret of this host's, so a certificate would add nothing.
  const own = served && {
    url: `${served.origin}/index.php`,
    host: served.host,
    timeout,
    verifyTls: false,
  };
  const atHost = (host: string | undefined): Address[] => {
    if (!health) return own ? [{ ...own, host }] : [];
    // The page of the health check may be a static one, or come from a cache.
    const script = new URL('/index.php', health.url).href;
    return [
      { ...health, host },
      { ...health, host, url: script },
    ];
  };
  const hosts = [...(health ? [health.host] : []), ...otherHostsOf(policy)];
  const routes = [own ? [own] : [], ...hosts.map(atHost)];
  return routes.filter((addresses) => addresses.length > 0);
}

function describe([address]: Address[]): string {
  return `${String(address?.url)}${address?.host ? ` at ${address.host}` : ''}`;
}

async function firstGreeting(addresses: Address[], site: Context): Promise<Greeting | undefined> {
  for (const address of addresses) {
    const greeting = await greetingFrom(address, site);
    if (greeting) return greeting;
  }
  return undefined;
}

async function greetingFrom(address: Address, site: Context): Promise<Greeting | undefined> {
  const proof = randomUUID();
  const ask = async (token: Record<string, string>): Promise<string> => {
    try {
      const { body } = await getPage(address, { ...authorizationOf(site), ...token }, site);
      return body;
    } catch {
      site.signal.throwIfAborted();
      return '';
    }
  };
  let body = await withToken(proof, site, ask);
  for (let tries = 1; body.includes(BUSY_TEXT) && tries < TRIES_WHILE_BUSY; tries++) {
    await sleep(BUSY_PAUSE_MS, undefined, { signal: site.signal });
    body = await withToken(proof, site, ask);
  }
  const greeting = parseJson(body) as Greeting | null | undefined;
  return greeting?.proof === proof ? greeting : undefined;
}

function markFor(greetings: Greeting[], served: Served | undefined, { policy }: Context): Mark {
  const hasOwnPool = greetings.every(({ webUser }) => webUser === 'own');
  const poolSize = served?.poolSize ?? policy.deploy.poolSize ?? (hasOwnPool ? USUAL_POOL_SIZE : 0);
  const holdSeconds = toMilliseconds(policy.deploy.hold) / 1000;
  return {
    // One process stays free for the health check.
    seats: holdSeconds > 0 ? Math.max(poolSize - 1, 0) : 0,
    holdSeconds,
    busyStatus: served?.busyStatus ?? 503,
    retryAfter: served?.retryAfter ?? 10,
  };
}
