import { once } from 'node:events';
import { closeSync, openSync, readSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { SiterunError } from '../protocol/errors.ts';
import type { StepReport } from '../protocol/events.schema.ts';
import { redact } from '../protocol/secrets.ts';
import { Caller } from '../supervisor/caller.ts';
import type { Run } from '../supervisor/run.ts';
import { IN_NEW_KEYRING } from '../system/keyring.ts';
import { STATE } from '../system/paths.ts';
import { startSystemProgram } from '../system/system-programs.ts';

const PATIENCE_AFTER_STOP_MS = 4000;
const MAX_SHOWN_BYTES = 64 * 1024;

// The shell keeps the site's lock (descriptor 3) until it ends, even if the helper dies, and keeps
// it from the commands, which may start a daemon.
const DEFINE_RUN = `umask 022; run() {
  timeout --foreground --signal=KILL 300 "$@" 3>&- || { echo "$1 ended with status $?"; exit 1; }
}`;

/**
 * Runs the policy's commands as root; the job supplies only their name in the policy. Once begun,
 * they run to their end whatever becomes of the job: stopped halfway, a restart of the shared web
 * server would take every site down.
 */
export async function reload(name: string, run: Run): Promise<StepReport> {
  const { job, policy } = run.verified;
  const commands = policy.reload[name] ?? [];
  const summary = commands.map((command) => command.join(' ')).join('; ');
  if (job.dryRun) return { changed: true, summary: `would run ${summary}` };

  await run.audit.during('reload', { name, commands }, async () => {
    const status = await runCommands(commands, run);
    if (status === 0) return;
    throw new SiterunError(
      'STEP_FAILED',
      `The reload "${name}" failed. Mend what its output names.`,
    );
  });
  return { changed: true, summary };
}

async function runCommands(
  commands: string[][],
  { environment, caller, audit, lock }: Run,
): Promise<number | null> {
  // A file, because a pipe would break if the helper died, and be held open by a daemon.
  const output = openSync(`${STATE}/locks/${environment.site}.reload`, 'w+');
  try {
    const [shell, ...args] = [
      ...IN_NEW_KEYRING,
      'sh',
      '-c',
      scriptFor(commands),
      'sh',
      ...commands.flat(),
    ];
    const child = startSystemProgram(shell, args, ['ignore', output, output, lock.descriptor]);
    await awaitEnd(once(child, 'exit'), caller);
    caller.emit({
      event: 'output',
      stream: 'stdout',
      text: redact(startOf(output), audit.secrets),
    });
    return child.exitCode;
  } finally {
    closeSync(output);
  }
}

/** It refers to the commands' words by position, so that none is ever parsed by the shell. */
function scriptFor(commands: string[][]): string {
  const lines = [DEFINE_RUN];
  let first = 1;
  for (const words of commands) {
    const positions = words.map((_, index) => `"\${${first + index}}"`);
    lines.push(`run ${positions.join(' ')}`);
    first += words.length;
  }
  return lines.join('\n');
}

/** A job that is stopped waits only a little longer, and then leaves the commands to themselves. */
async function awaitEnd(exited: Promise<unknown>, caller: Caller): Promise<void> {
  try {
    await caller.unlessStopped(exited);
  } catch (stop) {
    const hasEnded = await Promise.race([
      exited.then(() => true),
      sleep(PATIENCE_AFTER_STOP_MS, false),
    ]);
    if (!hasEnded) throw stop;
  }
}

function startOf(fd: number): string {
  const buffer = Buffer.alloc(MAX_SHOWN_BYTES);
  const size = readSync(fd, buffer, 0, buffer.length, 0);
  return buffer.toString('utf8', 0, size);
}
