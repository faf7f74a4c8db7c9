import { beginDeployment, layoutOf } from '../../deploy/deployment.ts';
import { dryRun } from '../../deploy/dry-run.ts';
import { readJournal } from '../../deploy/journal.ts';
import { recipeOf } from '../../deploy/recipes.ts';
import { recover } from '../../deploy/recover.ts';
import { describeRelease, readReleases, type Release } from '../../deploy/release-records.ts';
import { dataNote } from '../../deploy/report.ts';
import { runRecipe } from '../../deploy/run-recipe.ts';
import { SiterunError } from '../../protocol/errors.ts';
import type { WorkerReport } from '../../protocol/worker.schema.ts';
import type { Context } from '../../worker/context.ts';
import type { RollbackStep } from './definition.ts';

export async function run({ to, from }: RollbackStep, site: Context): Promise<WorkerReport> {
  // Whoever asks for this after a job was cut short wants the release before it, not two back.
  const left = readJournal(site);
  const meant = left !== undefined && (from === undefined || from === left.release?.id);
  if (meant && !to && site.dryRun)
    return {
      changed: true,
      summary: `would put right the unfinished ${left.kind} of job ${left.job}`,
    };
  const recovered = await recover(site, { undo: meant });
  const isLive = recovered?.details?.state === 'live';
  // A rollback that was killed before its switch is still to be made.
  if (recovered && meant && !to && (isLive || left.kind !== 'rollback')) {
    // An undo that ends on the new code had nothing to go back to.
    return isLive && left.kind === 'deploy'
      ? recovered
      : { ...recovered, changed: true, error: undefined };
  }

  const layout = layoutOf(site.policy.layout);
  const previous = await layout.live(site);
  if (from ? previous?.id !== from : to && previous?.id === to) {
    const summary = `The site runs ${previous ? describeRelease(previous) : 'no release'}, so nothing was done.`;
    return {
      changed: false,
      summary,
      revision: previous?.revision,
      details: { state: 'untouched', previous: previous?.id },
    };
  }
  const all = readReleases(site).filter(({ state }) => state !== 'prepared');
  const liveAt = all.findIndex(({ id }) => id === previous?.id);
  const older = liveAt === -1 ? all : all.slice(0, liveAt);
  const usable = (
    to ? all.filter(({ id }) => id === to) : older.filter(({ state }) => state === 'good')
  ).filter((other) => layout.has(other, site));
  const release = usable.at(-1) ?? refuse(to, site);

  const deployment = await beginDeployment(
    { kind: 'rollback', release, previous, database: false },
    site,
  );
  const recipe = recipeOf(deployment.journal);
  const report = await (site.dryRun ? dryRun(recipe, deployment) : runRecipe(recipe, deployment));
  const passed = all.slice(all.indexOf(release) + 1, liveAt === -1 ? undefined : liveAt + 1);
  return report.details?.state === 'live' ? withDataNote(report, passed, site) : report;
}

/** A rollback leaves the data alone, and says how to take it back too. */
function withDataNote(report: WorkerReport, passed: Release[], { job }: Context): WorkerReport {
  const change = passed.find(({ changedData }) => changedData)?.changedData;
  if (!change) return report;
  const note = dataNote(change.backup, job.site);
  return {
    ...report,
    summary: `${report.summary ?? ''} ${note}`,
    details: { ...report.details, backup: change.backup },
    error: report.error && { ...report.error, message: `${report.error.message} ${note}` },
  };
}

function refuse(to: string | undefined, { job }: Context): never {
  const remedy = `The site is untouched. Deploy the commit that you want, or see: siterun status ${job.site}`;
  if (to)
    throw new SiterunError(
      'RELEASE_UNKNOWN',
      `There is no release ${to} that has been live.`,
      remedy,
    );
  throw new SiterunError(
    'NOTHING_TO_ROLL_BACK',
    'No good release is older than the live one.',
    remedy,
  );
}
