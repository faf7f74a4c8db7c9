// Asks the site as a visitor would. While its gate is closed, a token takes the request through.
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { readServed } from '../policy/gate.ts';
import { servedPathOf } from '../policy/layout.ts';
import { messageOf, SiterunError } from '../protocol/errors.ts';
import type { Context } from '../worker/context.ts';
import { codeOf, releaseOf, type Deployment } from './deployment.ts';
import { isDown } from './get-page.ts';
import { isFirstDeploy } from './journal.ts';
import { atUri, hostOf, subsitesOf } from './multisite.ts';
import { versionOf, type Release } from './release-records.ts';
import { healthOf, type Health } from './served.ts';
import type { Stage } from './stage.ts';
import { judge, visit } from './visit.ts';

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
/** PHP's default opcache.revalidate_freq, which it counts in whole seconds, and one more. */
const USUAL_REVALIDATE_MS = 3000;

/** siterun serves no site whose PHP runs as its owner. */
const orServe = ({ job, policy }: Context): string =>
  policy.application.phpRunsAsOwner
    ? ''
    : `, or run "sudo siterun site serve ${job.site} --server-name NAME --with nginx-fpm"`;

/** With `status: auto`, a page that the site did not have before is no fault of the new release. */
export const noteAnswer: Stage = {
  name: 'look at the site',
  when: ({ journal, site }) => journal.previous && healthOf(site)?.status === 'auto',
  async run({ journal, site }) {
    const health = healthOf(site);
    const page = health && (await visit(health, site).catch(() => undefined));
    journal.answeredBefore = page?.status;
  },
};

export const healthCheck: Stage = {
  name: 'health check',
  when: (deployment) => checksOf(deployment).length > 0 || awaitsServing(deployment.site),
  async run(deployment) {
    const { journal, site } = deployment;
    if (awaitsServing(site)) {
      return site.channel.warn(
        `The site was not checked, since siterun does not know where it is served. Give your virtual host's address in deploy.health.url${orServe(site)}.`,
      );
    }
    await outlastOpcodeCache(deployment);
    const fault = await checkHealth(releaseOf(deployment), deployment);
    if (!fault) return;
    const mayBeUnserved = isFirstDeploy(journal) && !readServed(site.job.site);
    const served = join(site.policy.root, servedPathOf(site.policy));
    const cure = mayBeUnserved
      ? `If no virtual host serves ${served} yet, write one${orServe(site)}. Then deploy again.`
      : "See the web server's and PHP's logs, or correct deploy.health.";
    throw new SiterunError('HEALTH_CHECK_FAILED', `${fault}.`, cure);
  },
};

/** In place, and unless a gate was closed, OPcache serves the old code for a few seconds after a visit. */
async function outlastOpcodeCache({ journal, site }: Deployment): Promise<void> {
  const mayBeStale = journal.layout === 'in-place' && journal.answeredBefore !== undefined;
  if (mayBeStale && !journal.gate?.closed)
    await sleep(USUAL_REVALIDATE_MS, undefined, { signal: site.signal });
}

const awaitsServing = (site: Context): boolean =>
  site.policy.deploy.health !== undefined && !healthOf(site);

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
  const health = healthOf(site);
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
    const { status, fault } = await askOnce(health, versionOf(release), deployment);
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

function askOnce(health: Health, version: string, deployment: Deployment): Promise<Answer> {
  return visit(health, deployment.site).then(
    (page) => ({ status: page.status, fault: judge(page, health, version, deployment.journal) }),
    (error: unknown) => ({ fault: messageOf(error) }),
  );
}
