import { isMarked } from '../../deploy/gate/files.ts';
import { readJournal } from '../../deploy/journal.ts';
import { recover } from '../../deploy/recover.ts';
import type { WorkerReport } from '../../protocol/worker.schema.ts';
import type { Context } from '../../worker/context.ts';
import type { RecoverStep } from './definition.ts';

/** It succeeds if the site ends on one whole release, be that the old or the new. */
export async function run(_: RecoverStep, site: Context): Promise<WorkerReport> {
  const journal = readJournal(site);
  if (!journal && !isMarked(site)) return { changed: false, summary: 'nothing to recover' };
  if (site.dryRun) {
    const what = journal
      ? `put right the unfinished ${journal.kind} of job ${journal.job}`
      : 'open the request gate';
    return { changed: true, summary: `would ${what}` };
  }
  const report = await recover(site);
  if (!report) return { changed: true, summary: 'opened the request gate' };
  const isBroken = report.details?.healthy === false;
  if (!isBroken) return { ...report, changed: true, error: undefined };
  const message = `${report.summary ?? ''}\nSee why it fails its health check in the web server's log.`;
  return { ...report, changed: true, error: { code: 'HEALTH_CHECK_FAILED', message } };
}
