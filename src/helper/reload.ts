import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { SiterunError } from '../job/errors.ts';
import type { StepReport } from '../job/events.schema.ts';
import type { StepOf } from '../job/job.schema.ts';
import { signalAll } from '../job/process-mark.ts';
import { SYSTEM_PATH } from '../policy/paths.ts';
import type { Run } from './run-steps.ts';

const MAX_OUTPUT = 64 * 1024;

// The shell keeps the site's lock (descriptor 3) while the command runs, even if the helper dies,
// and keeps it from the command, which may start a daemon. `timeout` bounds that wait.
const HOLD_LOCK = 'umask 022; timeout --foreground --signal=KILL 300 "$@" 3>&-; exit';

/** Runs the policy's commands as root. The job supplies their name in the policy and nothing else. */
export async function reload({ name }: StepOf<'reload'>, run: Run): Promise<StepReport> {
  const { job, policy } = run.verified;
  const commands = policy.reload[name] ?? [];
  const summary = commands.map((command) => command.join(' ')).join('; ');
  if (job.dryRun) return { changed: true, summary: `would run ${summary}` };
  for (const command of commands) {
    const status = await runAsRoot(command, run);
    if (status === 0) continue;
    const cause = `The reload command "${command.join(' ')}" ended with status ${String(status)}.`;
    throw new SiterunError('STEP_FAILED', cause, 'Mend what its output names, and reload again.');
  }
  return { changed: true, summary };
}

async function runAsRoot(command: string[], { caller, lock }: Run): Promise<unknown> {
  const child = spawn('/bin/sh', ['-c', HOLD_LOCK, 'sh', ...command], {
    env: { PATH: SYSTEM_PATH },
    detached: true,
    stdio: ['ignore', 'pipe', 'pipe', lock.descriptor],
  });
  let size = 0;
  for (const stream of ['stdout', 'stderr'] as const) {
    child[stream]?.setEncoding('utf8').on('data', (text: string) => {
      if (size < MAX_OUTPUT) caller.emit({ event: 'output', stream, text });
      size += text.length;
    });
  }
  const closed = new Promise((resolve) => child.on('close', resolve));
  try {
    await caller.unlessStopped(once(child, 'exit'));
  } catch (error) {
    if (child.pid) signalAll([-child.pid], 'SIGKILL');
    throw error;
  } finally {
    // A daemon that the command started may keep the pipes open.
    await Promise.race([closed, sleep(200)]);
    size = MAX_OUTPUT;
  }
  return child.exitCode ?? child.signalCode;
}
