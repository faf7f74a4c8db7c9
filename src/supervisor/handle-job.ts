import { hostname } from 'node:os';
import { describeFreeze, readFreeze } from '../policy/freeze.ts';
import { asSiterunError, SiterunError } from '../protocol/errors.ts';
import type { Outcome, Result, StepResult } from '../protocol/events.schema.ts';
import { makeResult, siteStateAfterStop } from '../protocol/events.ts';
import { redact } from '../protocol/secrets.ts';
import { admit } from './admission/admit.ts';
import type { Arrival, VerifiedJob } from './admission/arrival.ts';
import { recordJob } from './admission/replay.ts';
import { Audit } from './audit.ts';
import { Caller } from './caller.ts';
import { startTimeout, timeAllowedFor, Watchdog } from './deadline.ts';
import type { Environment } from './environment.ts';
import { JobProcesses } from './job-processes.ts';
import { SiteLock } from './lock.ts';
import type { Powers } from './powers.ts';
import { endOfRecoveryFor } from './recovery.ts';
import { runSteps } from './run-steps.ts';
import type { Run } from './run.ts';
import { Worker } from './worker.ts';

/** The parts of a run that exist before its job is known. */
type Parts = Omit<Run, 'verified'>;

/** One job from its arrival to its result. Until `audit.started`, any error is a refusal. */
export async function handleJob(
  environment: Environment,
  powers: Powers,
  caller: Caller,
): Promise<Result> {
  const startedAt = performance.now();
  const audit = new Audit(environment, (message) => caller.warn(message));
  const lock = new SiteLock(environment, caller);
  const processes = new JobProcesses(environment, caller);
  const parts = { environment, caller, audit, lock, processes, watchdog: new Watchdog(caller) };

  let worker: Worker | undefined;
  let outcome: Outcome;
  try {
    const verified = await admitAndLock(parts);
    const run = { ...parts, verified };
    await processes.prepare(verified);
    worker = new Worker(run);
    await worker.assertSameRelease();
    commitTo(run);
    outcome = await runSteps({ ...run, powers, worker });
  } catch (error) {
    outcome = { steps: [], error: asSiterunError(error) };
  }

  await worker?.dismiss();
  outcome = await processes.close(outcome);
  const result = resultOf(outcome, Math.round(performance.now() - startedAt), parts);
  try {
    audit.ended(result);
    lock.forgetHolder();
  } catch (error) {
    caller.warn(asSiterunError(error).message);
  }
  lock.release();
  return { ...result, warnings: caller.warnings };
}

async function admitAndLock(parts: Parts): Promise<VerifiedJob> {
  const { caller, lock, watchdog } = parts;
  const envelope = await caller.readEnvelope();
  const first = admit(envelope, arrivalAt(parts));

  if (!first.job.artifact) void caller.listenForCancel();
  watchdog.allow(timeAllowedFor(first));
  await lock.acquire(first);

  // Meanwhile a copy of this job may have run, or its key may have been withdrawn.
  const second = admit(envelope, arrivalAt(parts));
  // The watchdog goes by the first, so a timeout that was raised meanwhile is not this job's.
  startTimeout(first, caller);
  startTimeout(second, caller);
  return second;
}

function arrivalAt({ environment, audit }: Parts): Arrival {
  const { site, transport, hasRoot, sudoCaller } = environment;
  return {
    site,
    transport,
    hasRoot,
    sudoCaller,
    hostname: hostname(),
    replayFile: replayFileOf(environment),
    ...environment.loadSite(),
    freeze: readFreeze(site),
    now: Date.now(),
    onSigned: (job, key) => audit.identify(job, key),
  };
}

const replayFileOf = ({ site, stateFolder }: Environment): string =>
  `${stateFolder('replay')}/${site}.json`;

/** Uses the job up and logs its start, both durably. */
function commitTo({ environment, verified, caller, audit, lock }: Run): void {
  const { job, key, policy, freeze } = verified;
  recordJob(job, replayFileOf(environment), Date.now());

  // Only by a job that is used up, or each refused copy of it would log this again.
  const interrupted = lock.holder();
  if (interrupted) audit.interrupted(interrupted);
  const until = endOfRecoveryFor(verified, environment);
  lock.nameHolder({ id: job.id, caller: environment.caller.name, key: key.name, until });

  audit.started(job, policy.owner);
  const { id, site, dryRun } = job;
  caller.emit({ event: 'admitted', id, site, owner: policy.owner, key: key.name, dryRun });
  if (freeze) caller.warn(describeFreeze(site, freeze));
}

function resultOf(
  { error, ...rest }: Outcome,
  durationMs: number,
  { environment, audit }: Parts,
): Result {
  const shown =
    error && new SiterunError(error.code, redact(messageFor(error, rest.steps), audit.secrets));
  return makeResult(environment.site, shown, { ...rest, id: audit.id, durationMs });
}

/** "Run the job again" is not all there is to say of a deploy that was stopped halfway. */
function messageFor({ code, message, sentences }: SiterunError, steps: StepResult[]): string {
  const state = siteStateAfterStop(steps);
  if (!state) return message;
  const [cause = message] = sentences;
  return `${code === 'CANCELLED' ? cause : message}\n${state}`;
}
