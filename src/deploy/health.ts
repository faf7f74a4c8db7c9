// Asks the site as a visitor would. While its gate is closed, a token takes the request through.
import { setTimeout as sleep } from 'node:timers/promises';
import type { Policy } from '../policy/policy.schema.ts';
import { messageOf, SiterunError } from '../protocol/errors.ts';
import { quote } from '../protocol/validation.ts';
import type { Context } from '../worker/context.ts';
import { codeOf, releaseOf, type Deployment } from './deployment.ts';
import { isMarked, withToken } from './gate/files.ts';
import { authorizationOf, getPage, isDown, type Page } from './get-page.ts';
import { atUri, hostOf, subsitesOf } from './multisite.ts';
import { versionOf, type Release } from './release-records.ts';
import type { Stage } from './stage.ts';

type Health = NonNullable<Policy['deploy']['health']>;

interface Check {
  health: Health;
  /** How messages name it. */
  label: string;
  /** The site of a multisite that answers it. */
  uri?: string;
}

interface Answer {
  status?: number;
  fault?: string;
}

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
  for (const check of checksOf(deployment)) {
    const health = { ...check.health, ...haste };
    const fault = await faultOf({ ...check, health }, release, deployment);
    if (fault) return fault;
  }
  return undefined;
}

/** A site that someone else has put in maintenance cannot pass. A multisite's others have their own texts. */
function checksOf(deployment: Deployment): Check[] {
  const { journal, site } = deployment;
  const { health } = site.policy.deploy;
  if (!health || journal.maintenance === 'theirs') return [];
  const sites = subsitesOf(deployment);
  const main = sites.find(({ uri }) => uri && hostOf(uri) === health.host) ?? sites[0];
  const checks: Check[] = main?.wasInMaintenance
    ? []
    : [{ health, label: health.url, uri: main?.uri }];
  for (const { uri = '', wasInMaintenance } of sites) {
    const host = hostOf(uri);
    if (wasInMaintenance || host === health.host || !site.policy.drush.uris.includes(uri)) continue;
    const label = `${health.url} at ${host}`;
    checks.push({ health: { ...health, host, text: undefined, revision: false }, label, uri });
  }
  return checks;
}

/** Asks until the site answers well. Returns what was last wrong, if it never does. */
async function faultOf(
  { health, label, uri }: Check,
  release: Release,
  deployment: Deployment,
): Promise<string | undefined> {
  const { site } = deployment;
  for (let attempt = 0; ; attempt++) {
    const { status, fault } = await askOnce(health, versionOf(release), site);
    site.signal.throwIfAborted();
    site.channel.say(`${label} ${fault ?? 'is healthy'}`);
    const looksClosed = attempt === 0 && status === 503 && health.status !== 503;
    if (looksClosed && (await wasInMaintenanceBefore(uri, release, deployment))) {
      site.channel.warn(`${label} is in maintenance mode, so its health is not known.`);
      return undefined;
    }
    deployment.healthy = !fault;
    deployment.isDown = isDown(status);
    if (!fault || attempt === health.retries) return fault && `${label} ${fault}`;
    await sleep(RETRY_MS, undefined, { signal: site.signal });
  }
}

/** A job that needs no maintenance mode of its own has not looked for anyone else's. */
async function wasInMaintenanceBefore(
  uri: string | undefined,
  live: Release,
  deployment: Deployment,
): Promise<boolean> {
  const { application, journal } = deployment;
  if (journal.maintenance) return false;
  const code = atUri(uri, codeOf(live, deployment));
  return (await application.maintenance?.isOn?.(code).catch(() => undefined)) === true;
}

function askOnce(health: Health, version: string, site: Context): Promise<Answer> {
  const ask = (token: Record<string, string>): Promise<Answer> =>
    getPage(health, { ...authorizationOf(site), ...token }, site).then(
      (page) => ({ status: page.status, fault: judge(page, health, version) }),
      (error: unknown) => ({ fault: messageOf(error) }),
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
