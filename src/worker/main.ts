// Runs as the site's owner. It reads its assignment, then carries out each order of the helper's.
import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { timeToAnnounce } from '../policy/limits.ts';
import { SiterunError, upgradedMeanwhile } from '../protocol/errors.ts';
import { secretsOf } from '../protocol/secrets.ts';
import type { Order, WorkerReport } from '../protocol/worker.schema.ts';
import type { Assignment, Instruction } from '../steps/job.ts';
import { isRecipe, onlyLook } from '../steps/steps.ts';
import { ByteReader } from '../system/byte-reader.ts';
import { Channel } from './channel.ts';
import type { Context } from './context.ts';
import { Stop } from './stop.ts';

const TIME_TO_REPORT_MS = 1000;

/** Most of the worker, which the first order does not need. */
function loadTheRest(): Promise<[typeof import('./context.ts'), typeof import('./run-step.ts')]> {
  return Promise.all([import('./context.ts'), import('./run-step.ts')]);
}

async function main(): Promise<void> {
  const input = new ByteReader(process.stdin);
  const next = async <T>(): Promise<T | undefined> => {
    const line = await input.line(Infinity);
    return line && (JSON.parse(line.toString()) as T);
  };
  const assignment = await next<Assignment>();
  if (!assignment) return;
  const { job } = assignment;
  const channel = new Channel(secretsOf(job));
  const stop = new Stop(assignment);
  let context: Context | undefined;

  async function obey(order: Order, given: Assignment): Promise<WorkerReport> {
    if (order === 'compare-release') {
      if (given.build !== SITERUN_BUILD) throw upgradedMeanwhile();
      // Once the answer has gone, while the helper logs the job's start.
      setImmediate(() => void loadTheRest().catch(() => undefined));
      return { changed: false };
    }
    const [{ makeContext }, { findDriftInSite, recoverSite, runStep }] = await loadTheRest();
    context ??= makeContext(given, { channel, stop });
    if (order === 'find-drift') return findDriftInSite(context);
    if (order === 'recover') return recoverSite(context);
    if (order !== 'get-ready') return runStep(order, context);
    // A bad artifact must fail the job before any step has touched the site.
    if (job.artifact) await (await import('./artifact/receive.ts')).receiveArtifact(context);
    return { changed: false };
  }

  let working = Promise.resolve();
  // Input ends when the job is over or cut off, and also when the helper has been killed.
  for (let message; (message = await next<Instruction>());) {
    if ('reply' in message) channel.replied(message.reply);
    else if ('stop' in message)
      void stop.request(new SiterunError(message.stop.code, message.stop.cause));
    else {
      working = obey(message.order, assignment).then(
        (report) => channel.done(report),
        (error: unknown) => channel.failed(error),
      );
    }
  }

  const calm = stop.request(new SiterunError('HELPER_LOST', 'Its helper was killed.'));
  channel.hangUp();
  await calm;
  const mayRecover = stop.isRecovering || job.steps.some(isRecipe);
  if (mayRecover && !stop.outOfTime.aborted)
    await Promise.race([working, once(stop.outOfTime, 'abort')]);
  const timeLeft = TIME_TO_REPORT_MS + (mayRecover ? timeToAnnounce(assignment.policy) : 0);
  await Promise.race([working, sleep(timeLeft)]);
  if (mayRecover) await stop.endPrograms();
  if (!context || onlyLook(job.steps)) return;
  const [{ removeTree }] = await loadTheRest();
  for (const folder of [context.tmp, context.incoming]) removeTree(folder);
}

process.stdout.on('error', () => undefined);
process.on('SIGTERM', () => process.stdin.destroy());
void main().then(() => process.exit(0));
