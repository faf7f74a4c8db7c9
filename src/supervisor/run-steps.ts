import { SiterunError, type ErrorCode } from '../protocol/errors.ts';
import type { Outcome, StepReport, StepResult } from '../protocol/events.schema.ts';
import { failedWith, statusOf } from '../protocol/events.ts';
import { redactFields } from '../protocol/secrets.ts';
import type { Scope } from '../protocol/worker.schema.ts';
import type { PermissionsStep } from '../steps/permissions/definition.ts';
import { isRecipe, mayAskRoot, writesOf, type Step } from '../steps/steps.ts';
import { serverFor, type Powers } from './powers.ts';
import { withTimeToRecover } from './recovery.ts';
import { enforceProfile, repairAfterStep } from './repairs.ts';
import type { Run } from './run.ts';
import { hasJournal } from './unfinished.ts';
import type { Worker } from './worker.ts';

export interface Running extends Run {
  powers: Powers;
  worker: Worker;
}

/** The job was stopped, or its worker cut off, wherever the step had got to. */
const INTERRUPTIONS: ErrorCode[] = [
  'TIMED_OUT',
  'CANCELLED',
  'CALLER_GONE',
  'WORKER_LOST',
  'WORKER_MISBEHAVED',
  'HANDLER_LOST',
];

const isInterruption = (error?: SiterunError): boolean =>
  error !== undefined && INTERRUPTIONS.includes(error.code);

/** The helper decides which step runs when. The worker can only report on the one that it was given. */
export async function runSteps(run: Running): Promise<Outcome> {
  const { caller, verified, worker } = run;
  const { steps, dryRun } = verified.job;
  const ready = await worker.ask('get-ready');
  const outcome: Outcome = { steps: [], dryRun, error: ready.error };

  for (const [index, step] of steps.entries()) {
    outcome.error ??= caller.signal.reason as SiterunError | undefined;
    if (outcome.error) {
      outcome.steps.push({ type: step.type, status: 'skipped', changed: false, durationMs: 0 });
      continue;
    }

    const startedAt = performance.now();
    caller.emit({ event: 'step-start', index, step: redactFields(step, run.audit.secrets) });
    const { error, revision, warning, ...report } = await runStep(index, step, run);
    if (warning) caller.warn(warning);
    const durationMs = Math.round(performance.now() - startedAt);
    const result: StepResult = { type: step.type, status: statusOf(error), durationMs, ...report };
    caller.emit({ event: 'step-end', index, ...result });

    outcome.steps.push(result);
    outcome.revision = revision ?? outcome.revision;
    outcome.error = error;
  }
  return outcome;
}

async function runStep(index: number, step: Step, run: Running): Promise<StepReport> {
  const { dryRun } = run.verified.job;
  const mayChange = !dryRun && (writesOf(step) !== 'nothing' || step.type === 'reload');
  async function work(): Promise<StepReport> {
    const report = await dispatch(index, step, run).catch(failedWith);
    if (mayChange) await run.powers.rootCommands?.resumeIfPaused(run);
    return report;
  }
  const report = await (isRecipe(step) && !dryRun ? withTimeToRecover(run, work) : work());

  const { site, workFolder } = run.environment;
  if (report.error?.code === 'WORKER_LOST' && hasJournal(workFolder))
    report.error.message += `\nA deploy is unfinished, and the site may be closed. Run: sudo siterun recover ${site}`;

  // A step that was cut short may have got as far as changing something.
  const wasCutShort = report.error?.code === 'STEP_FAILED' || isInterruption(report.error);
  return wasCutShort && !report.details ? { ...report, changed: mayChange } : report;
}

async function dispatch(index: number, step: Step, run: Running): Promise<StepReport> {
  const { powers, worker } = run;
  if (step.type === 'reload') {
    if (!powers.rootCommands) throw new Error('a reload was admitted where there is no root');
    return powers.rootCommands.reload(step.name, run);
  }
  if (step.type === 'permissions') return runPermissions(index, step, run);
  if (isRecipe(step)) return worker.ask(index, serverFor(powers, run));
  if (mayAskRoot(step))
    return worker.ask(index, serverFor({ requests: { repair: powers.requests.repair } }, run));

  await recoverBefore(step, run);
  const report = await worker.ask(index);
  // Even a step that failed may have written something.
  await repairAfterStep(index, report, run);
  return report;
}

/** A recipe sees to that itself. If it fails the step still runs, since that may be the way to mend it. */
async function recoverBefore(step: Step, run: Running): Promise<void> {
  const writes = writesOf(step) !== 'nothing' && !run.verified.job.dryRun;
  if (!writes || !hasJournal(run.environment.workFolder)) return;
  const { error } = await withTimeToRecover(run, () => run.worker.ask('recover'));
  if (error && isInterruption(error)) throw error;
}

/** Root's part comes first, so that the owner can reach every file for its own. */
async function runPermissions(
  index: number,
  step: PermissionsStep,
  run: Running,
): Promise<StepReport> {
  const rootReport = await enforceProfile(step, await scopeFor(step, run), run);
  const ownerReport = await run.worker.ask(index);
  if (ownerReport.changed) await repairAfterStep(index, ownerReport, run);

  rootReport.details?.findings?.push(...(ownerReport.details?.findings ?? []));
  // What root's walk found must not hide that the job was stopped, or the worker cut off.
  const error = isInterruption(ownerReport.error)
    ? ownerReport.error
    : (rootReport.error ?? ownerReport.error);
  return { ...rootReport, changed: rootReport.changed || ownerReport.changed, error };
}

/** The worker may spare `fix` the folders in which all is right. `check` takes nobody's word. */
async function scopeFor(
  { mode, adopt }: PermissionsStep,
  { worker }: Running,
): Promise<Scope | undefined> {
  if (mode === 'check' || adopt) return undefined;
  const { error, details } = await worker.ask('find-drift');
  if (error) throw error;
  return details?.scope;
}
