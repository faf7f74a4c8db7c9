// Starts the worker's programs. Not execa, which takes longer to load than most of them run.
import { spawn, type ChildProcess, type StdioOptions } from 'node:child_process';
import { existsSync } from 'node:fs';
import { resolve } from 'node:path';
import { errnoOf, SiterunError } from '../protocol/errors.ts';
import type { Context } from './context.ts';

/** With neither a status nor a signal, the program did not start, and `code` says why. */
export interface Ending {
  exitCode?: number;
  signal?: string;
  code?: string;
}

/** In the folder of the code, with the job's variables. `ended` waits for the child's pipes too. */
export function startChild(
  [program = '', ...args]: string[],
  context: Context,
  { stdio, env }: { stdio: StdioOptions; env?: Record<string, string> },
): { child?: ChildProcess; ended: Promise<Ending> } {
  context.signal.throwIfAborted();
  const { root } = context;
  let child: ChildProcess;
  try {
    // Drush trusts $PWD over the real working folder.
    child = spawn(program, args, { cwd: root, env: { ...context.env, PWD: root, ...env }, stdio });
  } catch (error) {
    // Node throws some of the reasons, such as E2BIG, and emits the others.
    return { ended: Promise.resolve({ code: errnoOf(error) }) };
  }
  const ended = new Promise<Ending>((settle) => {
    child.on('error', (error) => settle({ code: errnoOf(error) }));
    child.on('close', (status, signal) =>
      settle({ exitCode: status ?? undefined, signal: signal ?? undefined }),
    );
  });
  return { child, ended };
}

export function assertStarted(
  program: string,
  { exitCode, signal, code }: Ending,
  context: Context,
): void {
  if (exitCode !== undefined || signal !== undefined) return;
  const cause = `${context.policy.owner} cannot start ${program} (${String(code)}).`;
  if (code === 'ENOENT' && program.includes('/') && existsSync(resolve(context.root, program))) {
    const hint = 'It exists, so check its #! line, and that its lines do not end in CRLF.';
    throw new SiterunError('PROGRAM_UNUSABLE', cause, hint);
  }
  if (code === 'ENOENT' && /\s/.test(program)) {
    throw new SiterunError(
      'PROGRAM_UNUSABLE',
      cause,
      'A command is a list of words, so write it like [php, -v].',
    );
  }
  const cure =
    code === 'EACCES'
      ? `Give it its execute bit: chmod u+x ${program}`
      : `Install it (PATH is ${String(context.env.PATH)}), or correct its path in the policy.`;
  throw new SiterunError('PROGRAM_UNUSABLE', cause, cure);
}

export function describeEnding({ exitCode, signal }: Ending): string {
  return signal ? `was killed by ${signal}` : `ended with status ${String(exitCode)}`;
}
