// Puts a walk's tally in words.
import type { Policy } from '../policy/policy.schema.ts';
import { SiterunError } from '../protocol/errors.ts';
import type { StepReport } from '../protocol/events.schema.ts';
import type { Problem } from '../protocol/findings.schema.ts';
import type { JobHeader } from '../protocol/job.schema.ts';
import type { Tally } from './inspect.ts';

type Mode = 'fix' | 'check';

const OBSTACLES: Problem[] = ['foreign-owner', 'hard-link', 'mount', 'too-deep', 'error'];

export interface Counts {
  entries: number;
  /** Repaired, if the walk was to change anything. */
  wrong: number;
  skipped: number;
}

export function countsOf(tally: Tally, mode: Mode): Counts {
  const { findings, repairedAsOwner } = tally;
  const entries = tally.entriesInScope ?? tally.entries;
  const count = (isCounted: (problem: Problem) => boolean): number =>
    findings.filter(({ problem }) => isCounted(problem)).reduce((sum, one) => sum + one.count, 0);
  const skipped = count((problem) => OBSTACLES.includes(problem));
  if (repairedAsOwner === undefined)
    return { entries, wrong: count((problem) => isDrift(problem, mode)), skipped };
  return {
    entries,
    wrong: repairedAsOwner,
    skipped: skipped + count((problem) => isDrift(problem, 'check')),
  };
}

/** What a live site does by itself is no drift to `check`, though `fix` mends it. */
function isDrift(problem: Problem, mode: Mode): boolean {
  if (problem === 'expected') return mode === 'fix';
  return problem !== 'special-file' && !OBSTACLES.includes(problem);
}

export function reportOnPermissions(
  tally: Tally,
  mode: Mode,
  { job, policy }: { job: JobHeader; policy: Policy },
): StepReport {
  const counts = countsOf(tally, mode);
  const { entries, wrong, skipped } = counts;
  const report = {
    changed: mode === 'fix' && wrong > 0,
    details: { ...counts, findings: tally.findings },
  };
  if (tally.repairedAsOwner !== undefined) {
    const summary = `${entries} entries: ${wrong} repaired, ${skipped} left for root`;
    if (skipped === 0) return { ...report, summary };
    const remedy = `As root on that host, run: siterun fix ${job.site}`;
    return {
      ...report,
      summary,
      warning: `${policy.owner} cannot repair ${skipped} entries. ${remedy}`,
    };
  }

  const verb = mode === 'fix' && !job.dryRun ? 'repaired' : 'wrong';
  const summary = `${entries} entries: ${wrong} ${verb}, ${skipped} skipped`;
  const forSkipped = `List those skipped in permissions.skip, or run: sudo siterun fix ${job.site} --adopt USER`;
  if (mode === 'check' && wrong + skipped > 0) {
    const remedy = skipped > 0 ? forSkipped : `Run: siterun fix ${job.site}`;
    return {
      ...report,
      summary,
      error: new SiterunError('PERMISSIONS_DRIFT', `${summary}.`, remedy),
    };
  }

  const hasError = tally.findings.some(({ problem }) => problem === 'error');
  const isRootSkipped = tally.entries === 1 && skipped > 0;
  if (hasError || isRootSkipped) {
    return {
      ...report,
      summary,
      error: new SiterunError('PERMISSIONS_INCOMPLETE', `${summary}.`, forSkipped),
    };
  }
  return skipped > 0
    ? { ...report, summary, warning: `${summary}. ${forSkipped}` }
    : { ...report, summary };
}
