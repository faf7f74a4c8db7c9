// Runs as the site's owner. It reads its assignment, then runs each step that the helper names.
import { setTimeout as sleep } from 'node:timers/promises';
import { ByteReader } from '../job/byte-reader.ts';
import { markedProcesses, signalAll } from '../job/process-mark.ts';
import { secretsOf } from '../job/secrets.ts';
import type { Assignment } from '../job/worker.schema.ts';
import type { Accounts, Policy } from '../policy/policy.schema.ts';
import { Channel } from './channel.ts';
import { makeContext, removeTree, type Context } from './context.ts';
import { runStep } from './run-step.ts';

const TERM_GRACE_MS = 3000;

async function main(): Promise<void> {
  const input = new ByteReader(process.stdin);
  const next = async <T>(): Promise<T | undefined> => {
    const line = await input.line(Infinity);
    return line && (JSON.parse(line.toString()) as T);
  };
  const assignment = await next<Assignment<Policy, Accounts>>();
  if (!assignment) return;
  const channel = new Channel(secretsOf(assignment.job));
  const ending = new AbortController();
  let context: Context | undefined;

  async function getReady(given: Assignment<Policy, Accounts>): Promise<void> {
    context = makeContext(given, channel, ending.signal);
    // A bad artifact must fail the job before any step has touched the site.
    if (given.job.artifact) await (await import('./artifact/receive.ts')).receiveArtifact(context);
    channel.done({ changed: false });
  }

  let working = getReady(assignment).catch((error: unknown) => channel.failed(error));
  // Input ends when the job is over or cancelled, and also when the helper has been killed.
  for (let order; (order = await next<{ step: number }>()) && context;) {
    working = runStep(order.step, context).then(
      (report) => channel.done(report),
      (error: unknown) => channel.failed(error),
    );
  }

  ending.abort();
  await endChildren(assignment);
  await Promise.race([working, sleep(1000)]);
  if (context) removeTree(context.tmp);
}

/** TERM first, so that git, rsync and PHP can remove their locks and temporary files. */
async function endChildren({
  job,
  accounts: { uid },
}: Assignment<Policy, Accounts>): Promise<void> {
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
