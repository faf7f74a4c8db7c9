import { hostname } from 'node:os';
import { admit, type SignedJob, type VerifiedJob } from '../admission/admit.ts';
import { recordJob } from '../admission/replay.ts';
import { asSiterunError, SiterunError } from '../job/errors.ts';
import { makeResult, type Result } from '../job/events.ts';
import { toMilliseconds } from '../job/quantities.ts';
import { loadHostSettings, loadOperatorKey, loadPolicy } from '../policy/load.ts';
import { STATE } from '../policy/paths.ts';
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
  const replayFile = `${STATE}/replay/${site}.json`;
  let outcome: Outcome;
  try {
    const envelope = await caller.readEnvelope();
    const check = (): VerifiedJob =>
      admitHere(envelope, site, replayFile, (by) => audit.identify(by));
    const first = check();
    if (!first.job.artifact) void caller.listenForCancel();
    await lock.acquire(first);
    // Meanwhile a copy of this job may have run, or its key may have been withdrawn.
    const verified = check();
    const { job, key, policy } = verified;
    const interrupted = lock.holder();
    await enclosure.prepare(verified);
    if (interrupted) audit.interrupted(interrupted);
    caller.signal.throwIfAborted();
    recordJob(job, replayFile, Date.now());
    lock.nameHolder({
      id: job.id,
      caller: audit.caller,
      key: key.name,
      since: new Date().toISOString(),
    });
    audit.started(job, policy.owner);
    const dryRun = job.dryRun ?? false;
    caller.emit({
      event: 'admitted',
      id: job.id,
      site,
      owner: policy.owner,
      key: key.name,
      dryRun,
    });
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

function admitHere(
  envelope: Buffer,
  site: string,
  replayFile: string,
  onSigned: (signed: SignedJob) => void,
): VerifiedJob {
  const trusted = {
    policy: loadPolicy(site),
    settings: loadHostSettings(),
    extraKeys: [loadOperatorKey()],
  };
  const arrival = { site, transport: 'sudo', hostname: hostname(), now: Date.now() } as const;
  return admit(envelope, { ...arrival, ...trusted, replayFile }, onSigned);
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
