// The three occasions for a repair. Each goes through permissions/repair.ts, and into the audit log.
import type { Tally } from '../permissions/inspect.ts';
import { repair, type RepairTask } from '../permissions/repair.ts';
import { countsOf, reportOnPermissions } from '../permissions/report.ts';
import { pauseFor, type Pause } from '../permissions/walk.ts';
import { asSiterunError, messageOf } from '../protocol/errors.ts';
import type { StepReport } from '../protocol/events.schema.ts';
import type { Scope } from '../protocol/worker.schema.ts';
import type { PermissionsStep } from '../steps/permissions/definition.ts';
import { writesOf } from '../steps/steps.ts';
import { uidOf } from '../system/accounts.ts';
import { progressReporter } from '../system/progress-reporter.ts';
import type { RequestRule } from './powers.ts';
import type { Run } from './run.ts';

type Occasion = 'step' | 'request' | 'after-step';
type Wishes = Pick<RepairTask, 'goal' | 'change' | 'scope'> & { adopt?: string[] };

/** Enough to put right a deploy that was killed, run this one, and undo it. */
const MAX_REPAIRS = 16;

export const REPAIR_REQUEST: RequestRule = {
  limit: MAX_REPAIRS,
  isAllowed: ({ name }) => name === undefined,
  async serve({ scope }, run) {
    const change = !run.verified.job.dryRun;
    const tally = await walkSite('request', { goal: 'profile', change, scope }, run);
    return reportOnPermissions(tally, 'fix', run.verified);
  },
};

/** Root's part of a `permissions` step. */
export async function enforceProfile(
  { mode, adopt }: PermissionsStep,
  scope: Scope | undefined,
  run: Run,
): Promise<StepReport> {
  const change = mode === 'fix' && !run.verified.job.dryRun;
  const tally = await walkSite('step', { goal: 'profile', change, scope, adopt }, run);
  return reportOnPermissions(tally, mode, run.verified);
}

/** Gives what a step wrote the group and modes that its owner could not. Trouble is only a warning. */
export async function repairAfterStep(index: number, report: StepReport, run: Run): Promise<void> {
  const { caller, verified } = run;
  const [writes = 'nothing', ...laterWrites] = verified.job.steps.slice(index).map(writesOf);
  if (writes === 'nothing' || verified.job.dryRun || caller.signal.aborted) return;
  if (report.error?.code === 'SITE_ROOT_UNUSABLE') return;

  const warn = (trouble: string): void =>
    caller.warn(`Groups and modes were not all restored (${trouble}). Run siterun fix.`);
  try {
    const goal = writes === 'code' ? 'written-code' : 'written-files';
    const { findings } = await walkSite('after-step', { goal, change: true }, run);
    const failure = findings.find(({ problem }) => problem === 'error')?.examples[0];
    if (failure) warn(failure.detail);
  } catch (thrown) {
    const { code, message } = asSiterunError(thrown);
    if (code !== 'PROFILE_MISMATCH') return warn(messageOf(thrown));
    // A later step may yet bring what is missing, as Composer brings index.php.
    const mayBeCompleted = !report.error && laterWrites.some((later) => later !== 'nothing');
    if (!mayBeCompleted)
      caller.warn(`Groups and modes were left as the step made them. ${message}`);
  }
}

function walkSite(occasion: Occasion, { adopt = [], ...wishes }: Wishes, run: Run): Promise<Tally> {
  const { environment, verified, audit } = run;
  const { job, policy, accounts } = verified;
  // A deploy's worker has judged its new release, which is not the live one yet.
  const guard = occasion === 'request' ? 'site' : 'live-code';
  const task: RepairTask = {
    ...wishes,
    policy,
    accounts: { ...accounts, adoptUids: [...accounts.adoptUids, ...adopt.map(uidOf)] },
    guard: job.dryRun ? 'none' : guard,
  };
  const work = (): Promise<Tally> => repair(task, environment.inspect, pauserFor(run));
  if (!task.change) return work();
  return audit.during('repair', { occasion }, work, (tally) => countsOf(tally, 'fix'));
}

/** Lets a walk notice a cancel, and says how far a long one is. */
function pauserFor({ caller }: Run): Pause {
  const report = progressReporter((message) => caller.emit({ event: 'progress', message }));
  return async (entries) => {
    await pauseFor(caller.cutOff);
    report(() => `${entries} entries checked`);
  };
}
