import { hostname } from 'node:os';
import { asSiterunError } from '../protocol/errors.ts';
import type { Result } from '../protocol/events.schema.ts';
import { makeResult } from '../protocol/events.ts';
import { redact } from '../protocol/secrets.ts';
import { admit } from './admission/admit.ts';
import type { Gate } from './admission/admit.types.ts';
import { recordJob } from './admission/replay.ts';
import { Audit } from './audit.ts';
import type { Caller } from './caller.ts';
import { startTimeout, startWatchdog } from './deadline.ts';
import type { Outcome, Station } from './environment.ts';
import { Enclosure } from './job-processes.ts';
import { SiteLock } from './lock.ts';
import { runSteps } from './run-steps.ts';
import { Worker } from './worker.ts';

/** One job from its arrival to its result. Until `audit.started`, any error is a refusal. */
export async function handleJob(station: Station, caller: Caller): Promise<Result> {
  const { site } = station;
  const startedAt = performance.now();
  const audit = new Audit(station);
  const lock = new SiteLock(station, caller);
  const enclosure = new Enclosure(station, caller);
  let worker: Worker | undefined;
  let outcome: Outcome;
  try {
    const envelope = await caller.readEnvelope();
    const replayFile = `${station.stateFolder('replay')}/${site}.json`;
    const here = { site, hostname: hostname(), replayFile, onSigned: audit.identify };
    const gate = (): Gate => ({ ...here, ...station.terms(), now: Date.now() });
    const first = admit(envelope, gate());
    if (!first.job.artifact) void caller.listenForCancel();
    startWatchdog(first, caller);
    await lock.acquire(first);
    // Meanwhile a copy of this job may have run, or its key may have been withdrawn.
    const verified = admit(envelope, gate());
    const { job, key } = verified;
    const { owner } = verified.policy;
    // The watchdog goes by the first, so a timeout that was raised meanwhile is not this job's.
    for (const terms of [first, verified]) startTimeout(terms, caller);
    await enclosure.prepare(verified);
    const run = { station, verified, caller, lock, enclosure };
    worker = new Worker(run);
    audit.logger();
    const { error: refusal } = await worker.ask('check-steps');
    if (refusal) throw refusal;
    recordJob(job, replayFile, Date.now());
    // Only by a job that is used up, or each refused copy of it would log this again.
    const interrupted = lock.holder();
    if (interrupted) audit.interrupted(interrupted);
    lock.nameHolder({ id: job.id, caller: station.caller.name, key: key.name });
    audit.started(job, owner);
    caller.emit({ event: 'admitted', id: job.id, site, owner, key: key.name, dryRun: job.dryRun });
    outcome = await runSteps({ ...run, worker });
  } catch (error) {
    outcome = { steps: [], error: asSiterunError(error) };
  }

  await worker?.dismiss();
  const { error, ...rest } = await enclosure.close(outcome);
  if (error) error.message = redact(error.message, audit.secrets);
  const durationMs = Math.round(performance.now() - startedAt);
  const result = makeResult(site, error, { ...rest, id: audit.id, durationMs });
  try {
    audit.ended(result);
    lock.forgetHolder();
  } catch (auditError) {
    caller.warn(asSiterunError(auditError).message);
  }
  lock.release();
  return { ...result, warnings: caller.warnings };
}
