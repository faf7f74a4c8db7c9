import { hostname } from 'node:os';
import { admit, type Gate, type VerifiedJob } from '../admission/admit.ts';
import { recordJob } from '../admission/replay.ts';
import { asSiterunError, SiterunError } from '../job/errors.ts';
import type { Result } from '../job/events.schema.ts';
import { makeResult } from '../job/events.ts';
import { toMilliseconds } from '../job/quantities.ts';
import {
  loadHostSettings,
  loadOperatorKey,
  loadPolicy,
  resolveStateFolder,
} from '../policy/load.ts';
import { replayFile } from '../policy/paths.ts';
import { Audit } from './audit.ts';
import type { Caller } from './caller.ts';
import { Enclosure } from './enclosure.ts';
import { SiteLock } from './lock.ts';
import { runSteps, type Outcome } from './run-steps.ts';

/** One job from its arrival to its result. Until `audit.started`, any error is a refusal. */
export async function handleJob(site: string, caller: Caller): Promise<Result> {
  const startedAt = performance.now();
  const audit = new Audit(site);
  const lock = new SiteLock(site, caller);
  const enclosure = new Enclosure(site, caller);
  let outcome: Outcome;
  try {
    const envelope = await caller.readEnvelope();
    const first = admit(envelope, gateOf(site, audit));
    if (!first.job.artifact) void caller.listenForCancel();
    await lock.acquire(first);
    // Meanwhile a copy of this job may have run, or its key may have been withdrawn.
    const verified = admit(envelope, gateOf(site, audit));
    const { job, key } = verified;
    const { owner } = verified.policy;
    const interrupted = lock.holder();
    await enclosure.prepare(verified);
    if (interrupted) audit.interrupted(interrupted);
    caller.signal.throwIfAborted();
    recordJob(job, replayFile(site), Date.now());
    lock.nameHolder({ id: job.id, caller: audit.caller, key: key.name });
    audit.started(job, owner);
    caller.emit({ event: 'admitted', id: job.id, site, owner, key: key.name, dryRun: job.dryRun });
    startTimeout(verified, caller);
    outcome = await runSteps({ verified, caller, lock, enclosure });
  } catch (error) {
    outcome = { steps: [], error: asSiterunError(error) };
  }

  const { error, ...rest } = await enclosure.close(outcome);
  const durationMs = Math.round(performance.now() - startedAt);
  const result = makeResult(site, error, { ...rest, id: audit.id, durationMs });
  try {
    audit.ended(result);
  } catch (auditError) {
    caller.warn(asSiterunError(auditError).message);
  }
  lock.release();
  return { ...result, warnings: caller.warnings };
}

/** Read anew for each check, from files that only root can change. */
function gateOf(site: string, audit: Audit): Gate {
  resolveStateFolder('replay');
  return {
    ...{ site, transport: 'sudo', hostname: hostname(), now: Date.now() },
    ...{ policy: loadPolicy(site), settings: loadHostSettings(), extraKeys: [loadOperatorKey()] },
    replayFile: replayFile(site),
    onSigned: (job, key) => audit.identify(job, key.name),
  };
}

/** A job may shorten the policy's timeout, never lengthen it. */
function startTimeout({ job, policy, settings }: VerifiedJob, caller: Caller): void {
  const limit = policy.limits.timeout ?? settings.limits.timeout ?? '30m';
  const own =
    job.timeout && toMilliseconds(job.timeout) < toMilliseconds(limit) ? job.timeout : undefined;
  const cure = `If it needs longer, raise ${own ? "the job's timeout" : 'limits.timeout in the policy'}.`;
  const error = new SiterunError('TIMED_OUT', `The job was stopped after ${own ?? limit}. ${cure}`);
  setTimeout(() => caller.stop(error), toMilliseconds(own ?? limit));
}
