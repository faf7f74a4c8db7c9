// Runs one job on several sites. Each has its own signature, lock and result, and none stops another.
import { setMaxListeners } from 'node:events';
import { SiterunError } from '../protocol/errors.ts';
import type { JobEvent, Result } from '../protocol/events.schema.ts';
import { makeResult } from '../protocol/events.ts';
import { LabelledLines } from '../report/labelled-lines.ts';
import { Progress, type Writer } from '../report/progress.ts';
import { resultOfAll, type CommandResult } from '../report/sites-table.ts';
import type { PendingJob } from '../transports/transport.ts';
import { transportFor } from '../transports/transports.ts';
import type { OutputOptions } from './options.ts';
import { asCommandError } from './surroundings.ts';

interface Batch {
  options: OutputOptions;
  out: Writer;
  cancel: AbortSignal;
}

export async function runOnSites(jobs: PendingJob[], batch: Batch): Promise<CommandResult> {
  const startedAt = performance.now();
  const parallel = batch.options.parallel ?? 1;
  // Each job that runs listens for the cancel, and may wait for a slow reader of either stream.
  setMaxListeners(0, batch.cancel, process.stdout, process.stderr);

  const results: Result[] = [];
  const queue = jobs.entries();
  async function workThroughQueue(): Promise<void> {
    for (const [index, job] of queue)
      results[index] = batch.cancel.aborted ? notStarted(job) : await runOnSite(job, batch);
  }
  await Promise.all(Array.from({ length: parallel }, workThroughQueue));
  return resultOfAll(results, batch.cancel.aborted, Math.round(performance.now() - startedAt));
}

async function runOnSite(job: PendingJob, { options, out, cancel }: Batch): Promise<Result> {
  const lines = new LabelledLines(out, `[${job.site}] `);
  const progress = new Progress(lines, { errors: lines });
  let id: string | null = null;
  function hear(event: JobEvent): Promise<void> {
    if (event.event === 'admitted') id = event.id;
    return progress.show(event);
  }

  // A signal of its own, so that a later cancel does not reach for a helper that has ended.
  const own = new AbortController();
  const passOn = (): void => own.abort(cancel.reason);
  cancel.addEventListener('abort', passOn);
  const result = await transportFor(options)
    .submit(job, options, hear, own.signal)
    .catch((error: unknown) => makeResult(job.site, asCommandError(error), { id }));
  cancel.removeEventListener('abort', passOn);
  progress.summarise(result);
  return result;
}

function notStarted({ site }: PendingJob): Result {
  return makeResult(site, new SiterunError('CANCELLED', 'Cancelled before it started.'));
}
