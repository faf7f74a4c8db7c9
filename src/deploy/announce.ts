// Runs deploy.onSuccess and deploy.onFailure. The worker does it, so that it needs no caller and no helper.
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { SECONDS_FOR_EACH_ANNOUNCEMENT } from '../policy/limits.ts';
import { messageOf, SiterunError } from '../protocol/errors.ts';
import type { Result } from '../protocol/events.schema.ts';
import { escapeControls, makeResult, statusOf } from '../protocol/events.ts';
import type { WorkerReport } from '../protocol/worker.schema.ts';
import { describeEnding } from '../system/programs.ts';
import type { Context } from '../worker/context.ts';
import { tryProgram } from '../worker/programs.ts';
import { asStepError } from '../worker/step-error.ts';

/** A deploy, a rollback or a restore that has ended. */
export interface Ended {
  type: string;
  job: string;
  startedAt: number;
  report: WorkerReport;
  /** Why its job was stopped, if it was. */
  stop?: SiterunError;
}

export async function withAnnouncement(
  type: string,
  site: Context,
  work: () => Promise<WorkerReport>,
): Promise<WorkerReport> {
  const startedAt = Date.now();
  const report = await work().catch((thrown: unknown) => {
    const { code, message } = asStepError(thrown, site);
    return { changed: false, error: { code, message } } as WorkerReport;
  });
  if (!site.dryRun && report.details?.state !== 'prepared')
    await announce({ type, job: site.job.id, startedAt, report, stop: site.stop.reason }, site);
  return report;
}

export async function announce(ended: Ended, site: Context): Promise<void> {
  const result = resultOf(ended, site);
  const key = result.error ? 'onFailure' : 'onSuccess';
  const input = `${escapeControls(JSON.stringify(result))}\n`;
  for (const name of site.policy.deploy[key]) {
    site.channel.say(`-- ${key}: ${name}`);
    await site.stop
      .announcing((signal) => tell(name, input, { ...site, signal }))
      .catch((error: unknown) => site.channel.warn(`deploy.${key}: ${messageOf(error)}`));
  }
}

function resultOf({ type, job, startedAt, report, stop }: Ended, site: Context): Result {
  const { changed, revision, details } = report;
  const clean = (text: string): string => site.channel.clean(text);
  const summary = report.summary && clean(report.summary);
  const failure = stop
    ? { code: stop.code, message: `${stop.message}\n${summary ?? ''}` }
    : report.error;
  const error = failure && new SiterunError(failure.code, clean(failure.message.trim()));
  const durationMs = Date.now() - startedAt;
  const shown = details && { ...details, ref: details.ref && clean(details.ref) };
  const step = { type, status: statusOf(error), changed, durationMs, summary, details: shown };
  return makeResult(site.job.site, error, { id: job, steps: [step], revision, durationMs });
}

async function tell(name: string, input: string, site: Context): Promise<void> {
  const current = join(site.siteRoot, 'current');
  const hasRelease = site.policy.layout === 'releases' && existsSync(current);
  const code = { ...site, root: hasRelease ? current : site.siteRoot };
  const command = site.policy.commands[name] ?? [];
  const limit = ['timeout', '--kill-after=5', String(SECONDS_FOR_EACH_ANNOUNCEMENT)];
  const startedAt = performance.now();
  const ending = await tryProgram([...limit, ...command], code, { input });
  if (ending.exitCode === 0) return;
  // GNU's timeout and Rust's say so with different statuses.
  const hasTimedOut = performance.now() - startedAt >= SECONDS_FOR_EACH_ANNOUNCEMENT * 1000;
  const how = hasTimedOut
    ? `did not end within ${SECONDS_FOR_EACH_ANNOUNCEMENT} s`
    : describeEnding(ending);
  throw new Error(`The command "${name}" ${how}. Mend what its output names.`);
}
