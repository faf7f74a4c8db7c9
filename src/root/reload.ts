import { once } from 'node:events';
import { closeSync, openSync, readSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { SiterunError } from '../protocol/errors.ts';
import type { StepReport } from '../protocol/events.schema.ts';
import type { StepOf } from '../protocol/job.schema.ts';
import { redact, secretsOf } from '../protocol/secrets.ts';
import type { Run } from '../supervisor/environment.ts';
import { IN_NEW_KEYRING } from '../system/keyring.ts';
import { STATE } from '../system/paths.ts';
import { startProgram } from '../system/system-programs.ts';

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
export async function reload({ name }: StepOf<'reload'>, run: Run): Promise<StepReport> {
  const { job, policy } = run.verified;
  const commands = policy.reload[name] ?? [];
  const summary = commands.map((command) => command.join(' ')).join('; ');
  if (job.dryRun) return { changed: true, summary: `would run ${summary}` };

  // The script refers to the commands' words by position, so none is ever parsed by the shell.
  let position = 0;
  const calls = commands.map((words) => `run ${words.map(() => `"\${${++position}}"`).join(' ')}`);
  // A file, because a pipe would break if the helper died, and be held open by a daemon.
  const output = openSync(`${STATE}/locks/${job.site}.reload`, 'w+');
  const script = [DEFINE_RUN, ...calls].join('\n');
  const [shell, ...args] = [...IN_NEW_KEYRING, 'sh', '-c', script, 'sh', ...commands.flat()];
  const child = startProgram(shell, args, ['ignore', output, output, run.lock.descriptor]);
  const exited = once(child, 'exit');
  await run.caller.unlessStopped(exited).catch(async (stop: unknown) => {
    if (!(await Promise.race([exited, sleep(4000)]))) throw stop;
  });
  const buffer = Buffer.alloc(64 * 1024);
  const text = buffer.toString('utf8', 0, readSync(output, buffer, 0, buffer.length, 0));
  closeSync(output);
  run.caller.emit({ event: 'output', stream: 'stdout', text: redact(text, secretsOf(job)) });
  if (child.exitCode === 0) return { changed: true, summary };
  throw new SiterunError('STEP_FAILED', `The reload "${name}" failed. Mend what its output names.`);
}
