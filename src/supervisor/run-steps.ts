import { settle } from '../permissions/settle.ts';
import { pauseFor } from '../permissions/walk.ts';
import { reloadsOf } from '../policy/profiles.ts';
import { asSiterunError, messageOf, type SiterunError } from '../protocol/errors.ts';
import type { StepReport, StepResult } from '../protocol/events.schema.ts';
import { statusOf } from '../protocol/events.ts';
import type { Step, StepOf } from '../protocol/job.schema.ts';
import { redactFields, secretsOf } from '../protocol/secrets.ts';
import { pause, resumeIfPaused } from '../root/pause.ts';
import { reload } from '../root/reload.ts';
import { isRecipe, mayWrite } from '../steps/step-kinds.ts';
import { progressReporter } from '../system/progress-reporter.ts';
import type { Outcome, Run, Running, Serve } from './environment.ts';

const STOPPED = /^(TIMED_OUT|CANCELLED|CALLER_GONE|WORKER_LOST|WORKER_MISBEHAVED|HANDLER_LOST)$/;
const FIX = { type: 'permissions', mode: 'fix' } as const;

/** The helper decides which step runs when. The worker can only report on the one that it was given. */
export async function runSteps(run: Running): Promise<Outcome> {
  const { caller, verified, worker } = run;
  const { steps, dryRun } = verified.job;
  const outcome: Outcome = { steps: [], dryRun, error: (await worker.ask('get-ready')).error };
  for (const [index, step] of steps.entries()) {
    outcome.error ??= caller.signal.reason as SiterunError | undefined;
    if (outcome.error) {
      outcome.steps.push({ type: step.type, status: 'skipped', changed: false, durationMs: 0 });
      continue;
    }
    const startedAt = performance.now();
    caller.emit({ event: 'step-start', index, step: redactFields(step, secretsOf(verified.job)) });
    const ended = await runStep(index, step, run).catch(failure);
    if (mayWrite(step)) await resumeIfPaused(run);
    const { error, revision, warning, ...report } = ended;
    // A step that was cut short may have got as far as changing something.
    if (error && (error.code === 'STEP_FAILED' || STOPPED.test(error.code)) && !report.details)
      report.changed = !dryRun && mayWrite(step);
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
  if (step.type === 'reload') return reload(step, run);
  const { verified, caller, worker } = run;
  if (isRecipe(step)) return worker.ask(index, recipeServer(run));
  const roots = step.type === 'permissions' ? await rootsPart(step, run) : undefined;
  const owners = await worker.ask(index);
  // What root's walk found must not hide that the job was stopped, or the worker cut off.
  const error = (!STOPPED.test(owners.error?.code ?? '') && roots?.error) || owners.error;
  // Even a step that failed may have written something.
  const wrote = mayWrite(step) && (!roots || owners.changed) && !verified.job.dryRun;
  if (wrote && error?.code !== 'SITE_ROOT_UNUSABLE' && !caller.signal.aborted) {
    const trouble = await settle(step, verified, pauser(run), run.station.walk).catch(messageOf);
    if (trouble)
      caller.warn(`Groups and modes were not all restored (${trouble}). Run siterun fix.`);
  }
  if (!roots) return owners;
  roots.details?.findings?.push(...(owners.details?.findings ?? []));
  return { ...roots, changed: roots.changed || owners.changed, error };
}

/** The worker may spare `fix` the folders in which all is right. `check` takes nobody's word. */
async function rootsPart(step: StepOf<'permissions'>, run: Running): Promise<StepReport> {
  const scouted = step.mode === 'fix' && !step.adopt ? await run.worker.ask('scout') : undefined;
  if (scouted?.error) throw scouted.error;
  return run.station.enforce(step, run.verified, pauser(run), scouted?.details?.scope);
}

/** All that a deploy's worker can ask of root: `permissions fix`, a pause or a reload. */
function recipeServer(run: Run): Serve {
  const asked: (string | undefined)[] = [];
  return ({ reload: name, scope }) => {
    asked.push(name);
    // Enough to put right a deploy that was killed, run this one, and undo it.
    if (asked.filter((other) => other === name).length > (name ? 4 : 16)) return undefined;
    if (!name) return run.station.enforce(FIX, run.verified, pauser(run), scope).catch(failure);
    if (run.verified.policy.deploy.pause.includes(name)) return pause(name, run).catch(failure);
    if (reloadsOf(run.verified.policy).includes(name))
      return reload({ type: 'reload', name }, run).catch(failure);
  };
}

/** Lets a walk notice a cancel, and says how far a long one is. */
function pauser({ caller }: Run): (entries: number) => Promise<void> {
  const report = progressReporter((message) => caller.emit({ event: 'progress', message }));
  return (entries) =>
    pauseFor(caller.signal).then(() => report(() => `${entries} entries checked`));
}

function failure(error: unknown): StepReport {
  return { changed: false, error: asSiterunError(error) };
}
