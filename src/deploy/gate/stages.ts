// The stages that close a site in front of its application, and open it again.
import { setTimeout as sleep } from 'node:timers/promises';
import { SiterunError } from '../../protocol/errors.ts';
import { toMilliseconds } from '../../protocol/quantities.ts';
import type { Context } from '../../worker/context.ts';
import { hasLiveCode, updatesData, type Deployment } from '../deployment.ts';
import { writeJournal, type Gate } from '../journal.ts';
import { pauseWorkers } from '../root-requests.ts';
import type { Stage } from '../stage.ts';
import { awaitLastRequest, isMarked, markIdentity, removeMark, writeMark } from './files.ts';
import { isServedBySiterun, isSiteDown, probeGate } from './probe.ts';

/** In seconds. */
const drainTimeoutOf = ({ policy }: Context): number =>
  toMilliseconds(policy.deploy.drainTimeout) / 1000;

export const findGate: Stage = {
  name: 'look for the gate',
  when: (deployment) =>
    hasLiveCode(deployment) && (updatesData(deployment) || deployment.application.sharesCaches),
  async run(deployment) {
    const { journal, site } = deployment;
    const probe = await probeGate(site);
    if (probe.fault === undefined) {
      journal.gate = { mark: probe.mark, bypass: probe.bypass };
      return;
    }
    deployment.gateFault = probe.fault;
    site.channel.say(`there is none in effect: ${probe.fault}`);
    if (isServedBySiterun(site)) warnOfNoGate(deployment);
  },
};

/** Once, and only if the gate was looked for. */
function warnOfNoGate(deployment: Deployment): void {
  const { application, gateFault, site } = deployment;
  if (!gateFault) return;
  deployment.gateFault = undefined;
  const fallback = application.maintenance
    ? "Only the application's maintenance mode closes the site for an update"
    : 'The site stays open during an update';
  site.channel.warn(
    `The site has no request gate in effect: ${gateFault}. ${fallback}, so requests may fail and writes may be lost. Run: sudo siterun doctor`,
  );
}

/** Closed even if the data stays as it is: the old code and the new cannot run side by side. */
export const closeForSwitch: Stage = {
  name: 'close for the switch',
  when(deployment) {
    const { application, journal } = deployment;
    if (!journal.gate || journal.gate.closed) return false;
    if (journal.layout === 'in-place') return true;
    const holdsRequests = journal.gate.mark.seats > 0;
    return application.sharesCaches && (holdsRequests || journal.liveCodeFails);
  },
  run: closeSite,
};

export const close: Stage = {
  name: 'close the site',
  when: ({ journal }) => journal.pending && !journal.gate?.closed,
  run: closeSite,
};

async function closeSite(deployment: Deployment): Promise<void> {
  const { journal, layout, site } = deployment;
  warnOfNoGate(deployment);
  if (journal.release) await layout.writeToDisk(journal.release, site);
  await pauseWorkers(site);
  if (journal.gate) await closeGate(journal.gate, deployment);
}

async function closeGate(gate: Gate, { journal, site }: Deployment): Promise<void> {
  if (gate.bypass) {
    site.channel.warn(
      `A request for ${gate.bypass} does not pass the request gate, so there requests may fail and writes may be lost. Give that virtual host the gate too.`,
    );
  }
  gate.closed = true;
  writeJournal(journal, site);
  writeMark(gate.mark, site);

  const { drainTimeout, drainSeconds } = site.policy.deploy;
  const goesOnRegardless = drainTimeoutOf(site) === 0;
  if (goesOnRegardless) await sleep(drainSeconds * 1000, undefined, { signal: site.signal });
  if (await awaitLastRequest(drainTimeoutOf(site), site)) {
    gate.drained = markIdentity(site);
    return site.channel.say('the gate is closed, and the last request has ended');
  }
  // Whoever asks for a rollback has a site that is broken, perhaps by requests that hang.
  if (goesOnRegardless || journal.kind === 'rollback')
    return site.channel.warn('The gate is closed, but a request is still running and may fail.');
  throw new SiterunError(
    'DRAIN_TIMED_OUT',
    `A request, or a cron line that takes the gate's lock, was still running after ${drainTimeout}.`,
    `Try again, or raise deploy.drainTimeout. To go on regardless, run: sudo siterun site set ${site.job.site} deploy.drainTimeout=0s`,
  );
}

export const openGate: Stage = {
  name: 'open the gate',
  when: ({ journal }) => journal.gate?.closed,
  run({ journal, site }) {
    removeMark(site);
    if (journal.gate) journal.gate.closed = false;
  },
};

/** The health check's request may run on after its answer, as Drupal's do. */
export async function awaitOwnRequests({ journal, site }: Deployment): Promise<void> {
  if (!journal.gate?.drained || !isMarked(site)) return;
  const ended = await awaitLastRequest(drainTimeoutOf(site), site);
  if (!ended) site.channel.warn("The health check's request is still running.");
}

/**
 * `intact`: no visitor's request has run since the gate was drained. `lifted`: visitors were let in.
 * `unproven`: it is still closed, but the web server is down, so no request can show that it works.
 */
export type GateHistory = 'intact' | 'unproven' | 'lifted' | 'unknown';

export async function historyOfGate({ journal, site }: Deployment): Promise<GateHistory> {
  const { gate } = journal;
  if (!gate) return 'unknown';
  if (!gate.closed || !isMarked(site)) return 'lifted';
  if (!gate.drained || gate.drained !== markIdentity(site)) return 'unknown';
  if (journal.job === site.job.id) return 'intact';
  // Since that job, someone may have taken the gate out of PHP's configuration.
  const probe = await probeGate(site);
  if (probe.fault !== undefined) return (await isSiteDown(site)) ? 'unproven' : 'unknown';
  return probe.bypass ? 'unknown' : 'intact';
}

/** For a site that is closed with no deploy to answer for it, as when a journal was deleted by hand. */
export function openAbandonedGate(site: Context): void {
  if (!isMarked(site)) return;
  removeMark(site);
  site.channel.warn('An earlier job had left the request gate closed. It is open now.');
}
