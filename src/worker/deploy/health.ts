// Asks the site as a visitor would. While its gate is closed, a token takes the request through.
import { setTimeout as sleep } from 'node:timers/promises';
import { messageOf, SiterunError } from '../../job/errors.ts';
import { quote } from '../../job/validation.ts';
import type { Policy } from '../../policy/policy.schema.ts';
import type { Context } from '../context.ts';
import { releaseOf, type Deployment } from './deployment.ts';
import { isMarked, withToken } from './gate/files.ts';
import { authorizationOf, getPage, type Page } from './get-page.ts';
import { hostOf, subsitesOf } from './multisite.ts';
import type { Stage } from './recipes.ts';
import { versionOf, type Release } from './release-records.ts';

type Health = NonNullable<Policy['deploy']['health']>;

const RETRY_MS = 2000;

export const healthCheck: Stage = {
  name: 'health check',
  when: (deployment) => checksOf(deployment).length > 0,
  async run(deployment) {
    const fault = await checkHealth(releaseOf(deployment), deployment);
    const cure = "See the web server's and PHP's logs, or correct deploy.health.";
    if (fault) throw new SiterunError('HEALTH_CHECK_FAILED', `${fault}.`, cure);
  },
};

/** What is wrong with the site, which should be running this release. Undefined if nothing is. */
export async function checkHealth(
  release: Release,
  deployment: Deployment,
  haste: Partial<Pick<Health, 'retries' | 'timeout'>> = {},
): Promise<string | undefined> {
  for (const [check, label] of checksOf(deployment)) {
    const fault = await faultOf({ ...check, ...haste }, label, versionOf(release), deployment.site);
    deployment.healthy = !fault;
    if (fault) return fault;
  }
  return undefined;
}

/** A site that someone else has put in maintenance cannot pass. A multisite's others have their own texts. */
function checksOf(deployment: Deployment): [check: Health, label: string][] {
  const { journal, site } = deployment;
  const { health } = site.policy.deploy;
  if (!health || journal.maintenance === 'theirs') return [];
  const sites = subsitesOf(deployment);
  const checks: [Health, string][] = sites[0]?.wasInMaintenance ? [] : [[health, health.url]];
  for (const { uri = '', wasInMaintenance } of sites) {
    const host = hostOf(uri);
    if (wasInMaintenance || host === health.host || !site.policy.drush.uris.includes(uri)) continue;
    const check = { ...health, host, text: undefined, revision: false };
    checks.push([check, `${health.url} at ${host}`]);
  }
  return checks;
}

/** Asks until the site answers well. Returns what was last wrong, if it never does. */
async function faultOf(
  health: Health,
  label: string,
  version: string,
  site: Context,
): Promise<string | undefined> {
  for (let attempt = 0; ; attempt++) {
    const fault = await askOnce(health, version, site);
    site.signal.throwIfAborted();
    site.channel.say(`${label} ${fault ?? 'is healthy'}`);
    if (!fault || attempt === health.retries) return fault && `${label} ${fault}`;
    await sleep(RETRY_MS, undefined, { signal: site.signal });
  }
}

function askOnce(health: Health, version: string, site: Context): Promise<string | undefined> {
  const ask = (token: Record<string, string>): Promise<string | undefined> =>
    getPage(health, { ...authorizationOf(site), ...token }, site).then(
      (page) => judge(page, health, version),
      messageOf,
    );
  return isMarked(site) ? withToken('', site, ask) : ask({});
}

function judge(page: Page, health: Health, version: string): string | undefined {
  const { status, location, rawHeaders, body } = page;
  if (status !== health.status) {
    const to = location ? ` to ${quote(location.slice(0, 200))}` : '';
    const needsPassword = status === 401 && !health.credentialsFile;
    const hint = needsPassword ? ' (a password goes in deploy.health.credentialsFile)' : '';
    return `answers ${status}${to}, not ${health.status}${hint}`;
  }
  if (health.text && !body.includes(health.text))
    return `answers without the text ${quote(health.text)}`;
  const short = version.slice(0, 12);
  const shown = [body, ...rawHeaders].some((text) => text.includes(short));
  return health.revision && !shown ? `does not show the revision ${short}` : undefined;
}
