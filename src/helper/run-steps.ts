import { setImmediate as nextTurn } from 'node:timers/promises';
import type { VerifiedJob } from '../admission/admit.ts';
import { asSiterunError, messageOf, type SiterunError } from '../job/errors.ts';
import type { Result, StepReport, StepResult } from '../job/events.schema.ts';
import { statusOf } from '../job/events.ts';
import type { Step } from '../job/job.schema.ts';
import { redactFields, secretsOf } from '../job/secrets.ts';
import { enforce } from '../permissions/enforce.ts';
import { settle } from '../permissions/settle.ts';
import { profileOf } from '../policy/profiles.ts';
import type { Caller } from './caller.ts';
import type { Enclosure } from './enclosure.ts';
import type { SiteLock } from './lock.ts';
import { reload } from './reload.ts';
import { Worker } from './worker.ts';

const CUT_SHORT = ['STEP_FAILED', 'TIMED_OUT', 'CANCELLED', 'CALLER_GONE', 'WORKER_LOST'];

export interface Run {
  verified: VerifiedJob;
  caller: Caller;
  lock: SiteLock;
  enclosure: Enclosure;
}

export type Outcome = Pick<Result, 'steps' | 'revision' | 'dryRun' | 'usage'> & {
  error?: SiterunError;
};

/** The helper decides which step runs when. The worker can only report on the one that it was given. */
export async function runSteps(run: Run): Promise<Outcome> {
  const { caller, verified } = run;
  const { steps, dryRun } = verified.job;
  const outcome: Outcome = { steps: [], dryRun };
  const worker = steps.some((step) => involvesOwner(step, run)) ? new Worker(run) : undefined;
  outcome.error = (await worker?.report().catch(failure))?.error;
  for (const [index, step] of steps.entries()) {
    outcome.error ??= caller.signal.reason as SiterunError | undefined;
    if (outcome.error) {
      outcome.steps.push({ type: step.type, status: 'skipped', changed: false, durationMs: 0 });
      continue;
    }
    const startedAt = performance.now();
    caller.emit({ event: 'step-start', index, step: redactFields(step, secretsOf(verified.job)) });
    const ended = await runStep(index, step, run, worker).catch(failure);
    const { error, revision, warning, ...report } = ended;
    // A step that was cut short may have got as far as changing something.
    if (error && CUT_SHORT.includes(error.code)) report.changed = !dryRun && mayWrite(step);
    if (warning) caller.warn(warning);
    const durationMs = Math.round(performance.now() - startedAt);
    const result: StepResult = { type: step.type, status: statusOf(error), durationMs, ...report };
    caller.emit({ event: 'step-end', index, ...result });
    outcome.steps.push(result);
    outcome.revision = revision ?? outcome.revision;
    outcome.error = error;
  }
  await worker?.dismiss();
  return outcome;
}

async function runStep(index: number, step: Step, run: Run, worker?: Worker): Promise<StepReport> {
  const { verified, caller } = run;
  if (step.type === 'reload') return reload(step, run);
  const roots =
    step.type === 'permissions' ? await enforce(step, verified, pauser(caller)) : undefined;
  const owners = involvesOwner(step, run) ? await worker?.run(index) : undefined;
  const error = roots?.error ?? owners?.error;
  // Even a step that failed may have written something.
  const wrote = roots ? owners?.changed : mayWrite(step);
  if (!verified.job.dryRun && error?.code !== 'SITE_ROOT_UNUSABLE' && wrote) {
    const trouble = await settle(step, verified, pauser(caller)).catch(messageOf);
    if (trouble)
      caller.warn(`Groups and modes were not all restored (${trouble}). Run siterun fix.`);
  }
  if (!roots) return { changed: false, ...owners, error };
  roots.details?.findings?.push(...(owners?.details?.findings ?? []));
  return { ...roots, changed: roots.changed || Boolean(owners?.changed), error };
}

/** Lets a walk notice a cancel, and says how far a long one is. */
function pauser(caller: Caller): (entries: number) => Promise<void> {
  let reportedAt = performance.now();
  return async (entries) => {
    await nextTurn();
    caller.signal.throwIfAborted();
    if (performance.now() - reportedAt < 2000) return;
    reportedAt = performance.now();
    caller.emit({ event: 'progress', message: `${entries} entries checked` });
  };
}

function mayWrite(step: Step): boolean {
  return step.type === 'permissions' ? step.mode === 'fix' : step.type !== 'status';
}

/** Of a permissions step, the owner does the ACLs, php.ini, and the search for links and PHP. */
function involvesOwner(step: Step, { verified: { policy } }: Run): boolean {
  if (step.type !== 'permissions') return step.type !== 'reload';
  return step.mode === 'check' || profileOf(policy).acl || Boolean(policy.permissions.phpIni);
}

function failure(error: unknown): StepReport {
  return { changed: false, error: asSiterunError(error) };
}
