import { lookUp } from '../policy/accounts.ts';
import { profileOf } from '../policy/profiles.ts';
import { SiterunError } from '../protocol/errors.ts';
import type { StepReport } from '../protocol/events.schema.ts';
import type { StepOf } from '../protocol/job.schema.ts';
import type { Scope } from '../protocol/worker.schema.ts';
import type { VerifiedJob } from '../supervisor/admission/admit.types.ts';
import { existsInSite } from '../system/pinned.ts';
import { inspectInTwoThreads } from './two-threads.ts';
import type { Plan } from './walk.types.ts';

const OBSTACLES = ['foreign-owner', 'hard-link', 'mount', 'too-deep', 'error'];

/** Root's part of the `permissions` step: owners, groups and modes, in the whole site or a scope. */
export async function enforce(
  { mode, adopt = [] }: StepOf<'permissions'>,
  { job, policy, accounts }: VerifiedJob,
  pause: Plan['pause'],
  scope?: Scope,
): Promise<StepReport> {
  const change = mode === 'fix' && !job.dryRun;
  // Under the wrong profile or docroot, the uploads would be made read-only like code.
  // A release is checked for this before it goes live.
  const landmarks = policy.layout === 'releases' ? ['releases'] : profileOf(policy).landmarks;
  const missing = landmarks.find((path) => !existsInSite(`${policy.root}/${path}`));
  if (missing && !job.dryRun) {
    const cause = `${policy.root} does not look like a ${policy.profile} site: it has no ${missing}.`;
    throw new SiterunError('PROFILE_MISMATCH', cause, 'Deploy it, or correct profile or docroot.');
  }
  const adoptUids = [...accounts.adoptUids, ...Object.values(lookUp('passwd', adopt))];
  const only = scope && new Set(scope.folders);
  const task = { policy, accounts: { ...accounts, adoptUids }, change, only };
  const { entries: walked, findings } = await inspectInTwoThreads(task, pause);
  const entries = scope?.entries ?? walked;
  let [wrong, skipped] = [0, 0];
  for (const { problem, count } of findings) {
    if (OBSTACLES.includes(problem)) skipped += count;
    else if (problem !== 'special-file' && (problem !== 'expected' || mode === 'fix'))
      wrong += count;
  }
  const summary = `${entries} entries: ${wrong} ${change ? 'repaired' : 'wrong'}, ${skipped} skipped`;
  const details = { entries, wrong, skipped, findings };
  const report: StepReport = { changed: mode === 'fix' && wrong > 0, summary, details };
  const cure = `List those skipped in permissions.skip, or run: sudo siterun fix ${job.site} --adopt USER`;
  if (mode === 'check' && wrong + skipped > 0) {
    const next = skipped > 0 ? cure : `Run: siterun fix ${job.site}`;
    report.error = new SiterunError('PERMISSIONS_DRIFT', `${summary}.`, next);
  } else if (findings.some(({ problem }) => problem === 'error') || (walked === 1 && skipped > 0)) {
    report.error = new SiterunError('PERMISSIONS_INCOMPLETE', `${summary}.`, cure);
  } else if (skipped > 0) report.warning = `${summary}. ${cure}`;
  return report;
}
