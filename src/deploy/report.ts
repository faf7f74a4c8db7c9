import { gateLock } from '../policy/gate.ts';
import { lastStage } from '../policy/open-deploy.ts';
import type { SiterunError } from '../protocol/errors.ts';
import type { WorkerReport } from '../protocol/worker.schema.ts';
import type { Deployment } from './deployment.ts';
import { isClosed, isCopy, isInMaintenanceMode, journalFile, type Journal } from './journal.ts';
import { describeRelease } from './release-records.ts';
import { switchCode } from './stages.ts';

type State = 'live' | 'prepared' | 'untouched' | 'undone' | 'data-kept' | 'unfinished';

/** Says what state the site is in: for a person in the summary, and for a program in the details. */
export function reportOf(
  state: State,
  deployment: Deployment,
  error?: SiterunError,
  failedStage?: string,
  trouble?: string,
): WorkerReport {
  const { journal, healthy, failedUndos } = deployment;
  const { release, previous, backup } = journal;
  const stage = error && (failedStage ?? lastStage(journal.begun));
  const maintenance = isClosed(journal);
  const sentences = [
    describeState(state, deployment, error !== undefined),
    describeReplaced(state, journal),
    maintenance && describeClosure(state, journal),
    failedUndos &&
      `But these stages of the undo failed, so some of the job's work may remain: ${failedUndos.join(', ')}.`,
    healthy === true && error && 'It passes its health check.',
    healthy === false &&
      state !== 'live' &&
      state !== 'unfinished' &&
      'It does not pass its health check.',
    state === 'unfinished' && cureForUnfinished(deployment),
    state === 'live' &&
      journal.kind === 'restore' &&
      error &&
      `To go back, run: sudo siterun restore ${deployment.site.job.site} ${String(backup)}`,
    state === 'data-kept' && dataNote(backup, deployment.site.job.site),
  ];
  const summary = sentences.filter(Boolean).join(' ');
  const shown = state === 'live' || state === 'prepared' ? release : previous;
  // The cause may be long, and must not push the site's state out of the message.
  const causes = [error?.message, trouble].flatMap((text) => text?.slice(0, 3000) ?? []).join('\n');
  const message = `The ${nounFor(journal)} failed at "${String(stage)}": ${causes}\n${summary}`;
  return {
    changed: (state !== 'untouched' && state !== 'undone') || failedUndos !== undefined,
    summary,
    revision: state === 'unfinished' ? undefined : shown?.revision,
    details: {
      state,
      stage,
      release: release?.id,
      previous: previous?.id,
      ref: shown?.ref,
      artifact: shown?.artifact,
      backup,
      replaced: replacedBy(state, journal)[0],
      gate: journal.gate?.closed === undefined ? undefined : true,
      maintenance,
      healthy,
      preview: deployment.preview,
    },
    error: error && ({ code: error.code, message } as WorkerReport['error']),
  };
}

export function dataNote(backup: string | undefined, site: string): string {
  if (!backup) return 'The database keeps whatever the update changed, and no backup was made.';
  return `The database keeps its changes, since visitors may have written to it. To discard the update and every write since, run: sudo siterun restore ${site} ${backup}`;
}

function describeState(state: State, { journal }: Deployment, failed: boolean): string {
  const { kind, release, previous, undoing, backup } = journal;
  const next = release ? describeRelease(release) : 'its code';
  const known =
    previous && (previous.revision ?? previous.artifact ?? journal.layout === 'releases');
  const before = known
    ? describeRelease(previous)
    : previous
      ? 'the code that it had'
      : 'no release';
  const restored = undoing?.stayedClosed ? 'as it was' : `loaded from backup ${String(backup)}`;
  const data = undoing?.data === 'restored' ? `, with its database ${restored}` : '';
  switch (state) {
    case 'prepared':
      return `Prepared ${next}. The site is untouched.`;
    case 'untouched':
      return `The site is untouched, and runs ${before}.`;
    case 'unfinished':
      return `The ${nounFor(journal)} is unfinished.`;
    case 'live':
      if (kind === 'restore')
        return `${subjectFor(journal)} ${sourceOf(journal)}. What it held before is backup ${String(backup)}.`;
      return failed && kind === 'deploy'
        ? `There was nothing to go back to, so the site has ${next}.`
        : `The site runs ${next}.`;
    default:
      if (kind === 'restore') return `${subjectFor(journal)} ${restored}.`;
      if (!previous) return `No release is live, as before this deploy${data}.`;
      return `The site ${journal.begun.includes(switchCode.name) ? 'is back on' : 'still runs'} ${before}${data}.`;
  }
}

const nounFor = (journal: Journal): string => (isCopy(journal) ? 'copy' : journal.kind);

const subjectFor = ({ files }: Journal): string =>
  files ? "The site's data, with its files, is" : 'The database is';

function sourceOf({ restores, imported }: Journal): string {
  if (restores) return `backup ${restores}`;
  if (!imported?.from) return 'that of the given file';
  return `a copy of ${imported.from}'s${imported.sanitises ? ', after copy.after' : ''}`;
}

/** The backups of what a load has replaced. */
function replacedBy(state: State, { kind, backup, undoing }: Journal): string[] {
  if (kind === 'restore' && state === 'live' && backup) return [backup];
  return undoing?.replaced ?? [];
}

function describeReplaced(state: State, { undoing }: Journal): string | undefined {
  if (!undoing?.replaced) return undefined;
  const backups = `backup ${undoing.replaced.join(' and backup ')}`;
  if (undoing.stayedClosed || state === 'unfinished')
    return `What the undo replaced is ${backups}.`;
  return `Nothing proves that the site stayed closed, so a visitor's write may be only in ${backups}, which has what the undo replaced.`;
}

function describeClosure(state: State, journal: Journal): string {
  if (state !== 'unfinished') return 'It was in maintenance before, and still is.';
  return isInMaintenanceMode(journal) ? 'It is in maintenance.' : 'Its request gate is closed.';
}

function cureForUnfinished({ journal, site }: Deployment): string {
  const name = site.job.site;
  const again = `To finish or undo it, mend the cause and run: sudo siterun recover ${name}`;
  const gate = journal.gate?.closed ? ` and open the gate: truncate -s 0 ${gateLock(name)}` : '';
  return `${again}\nIf you put the site right by hand instead, delete ${journalFile(site)}${gate}`;
}
