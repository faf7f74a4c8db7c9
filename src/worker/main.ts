// Runs as the site's owner. It reads its assignment, then carries out each order of the helper's.
import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { upgradedMeanwhile } from '../protocol/errors.ts';
import { secretsOf } from '../protocol/secrets.ts';
import type { Order, Reply, WorkerReport } from '../protocol/worker.schema.ts';
import type { Assignment } from '../steps/job.ts';
import { isRecipe } from '../steps/steps.ts';
import { ByteReader } from '../system/byte-reader.ts';
import { markedProcesses, signalAll } from '../system/processes.ts';
import { Channel } from './channel.ts';
import { makeContext, removeTree, type Context } from './context.ts';
import { findDriftInSite, runStep } from './run-step.ts';

const TERM_GRACE_MS = 3000;
// The helper ends the worker long before this, unless it has been killed itself.
const UNDO_PATIENCE_MS = 120_000;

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
  const ending = new AbortController();
  const calm = once(ending.signal, 'abort').then(() => endChildren(assignment));
  let context: Context | undefined;

  async function obey(order: Order, given: Assignment): Promise<WorkerReport> {
    if (order === 'compare-release') {
      if (given.build !== SITERUN_BUILD) throw upgradedMeanwhile();
      return { changed: false };
    }
    context ??= makeContext(given, { channel, signal: ending.signal, calm });
    if (order === 'find-drift') return findDriftInSite(context);
    if (order !== 'get-ready') return runStep(order, context);
    // A bad artifact must fail the job before any step has touched the site.
    if (job.artifact) await (await import('./artifact/receive.ts')).receiveArtifact(context);
    return { changed: false };
  }

  let working = Promise.resolve();
  // Input ends when the job is over or cancelled, and also when the helper has been killed.
  for (let message; (message = await next<{ order: Order } | { reply: Reply }>());) {
    if ('reply' in message) channel.replied(message.reply);
    else {
      working = obey(message.order, assignment).then(
        (report) => channel.done(report),
        (error: unknown) => channel.failed(error),
      );
    }
  }

  ending.abort();
  channel.hangUp();
  await calm;
  const undoes = job.steps.some(isRecipe);
  await Promise.race([working, sleep(undoes ? UNDO_PATIENCE_MS : 1000)]);
  if (undoes) await endChildren(assignment);
  if (context) removeTree(context.tmp);
}

/** TERM first, so that git, rsync and PHP can remove their locks and temporary files. */
async function endChildren({ job, accounts: { uid } }: Assignment): Promise<void> {
  const others = (): number[] =>
    markedProcesses(job.site, uid).filter((pid) => pid !== process.pid);
  const deadline = performance.now() + TERM_GRACE_MS;
  let pids = others();
  signalAll(pids, 'SIGTERM');
  while (pids.length > 0) {
    if (performance.now() > deadline) signalAll(pids, 'SIGKILL');
    await sleep(10);
    pids = others();
  }
}

process.stdout.on('error', () => undefined);
process.on('SIGTERM', () => process.stdin.destroy());
void main().then(() => process.exit(0));
