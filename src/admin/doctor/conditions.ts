import { MAX_LIFETIME_MS } from '../../protocol/quantities.ts';
import { tolerate } from '../../protocol/errors.ts';
import { readRecord } from '../../supervisor/admission/replay.ts';
import { STATE } from '../../system/paths.ts';
import { asRoot } from '../command-line.ts';
import { conditionOf, remarksOn } from '../site/condition.ts';
import type { Finding, Host } from './finding.ts';

/** A signer's clock may be a minute ahead of this one. */
const SKEW_MS = 120_000;

export function* checkConditions({ sites }: Host): Generator<Finding> {
  for (const { name } of sites) {
    for (const { state, message, isStranded, cure } of remarksOn(name, conditionOf(name))) {
      const severity = isStranded ? 'error' : 'warning';
      yield { id: `site-${state}`, severity, sites: [name], message, cure: [cure] };
    }
  }
}

/** The replay record remembers how far the clock has been. */
export function* checkClock({ sites }: Host): Generator<Finding> {
  const now = Date.now();
  for (const { name } of sites) {
    const file = `${STATE}/replay/${name}.json`;
    const { forgottenUpTo = 0, jobs = {} } = tolerate(() => readRecord(file)) ?? {};
    const reached = Object.values(jobs).reduce(
      (latest, expiry) => Math.max(latest, expiry - MAX_LIFETIME_MS - SKEW_MS),
      forgottenUpTo,
    );
    if (reached <= now) continue;
    const refusesJobs = forgottenUpTo > now;
    const message = [
      `This host's clock was once set ahead, to ${new Date(reached).toISOString()} or later, or it is behind now.`,
      refusesJobs
        ? `So each job of ${name} is refused as a possible replay.`
        : `A job of ${name} was signed for that time.`,
      'First see that the clock is right, and has been for an hour.',
    ].join(' ');
    yield {
      id: 'clock-ahead',
      severity: refusesJobs ? 'error' : 'warning',
      sites: [name],
      message,
      cure: [asRoot('rm', file)],
    };
  }
}
