// Starts the few system programs that root needs for a job, with no third-party code. Each gets no
// variable but the system's PATH. All other programs start through programs.ts.
import { spawn, spawnSync, type ChildProcess, type StdioOptions } from 'node:child_process';
import { SiterunError } from '../protocol/errors.ts';
import { SYSTEM_PATH } from './paths.ts';

const ENVIRONMENT = { PATH: SYSTEM_PATH };
const MAX_OUTPUT_BYTES = 64 * 1024 * 1024;

export interface SystemAnswer {
  /** Null if the program did not start or was killed. */
  status: number | null;
  stdout: string;
  stderr: string;
  error?: Error;
}

/**
 * In a session of its own, where the caller's terminal cannot reach it. Stopped by a Ctrl-Z, it
 * would keep a lock after the helper's end.
 */
export function startSystemProgram(
  program: string,
  args: string[],
  stdio?: StdioOptions,
): ChildProcess {
  const child = spawn(program, args, { cwd: '/', env: ENVIRONMENT, detached: true, stdio });

  // A broken pipe shows in how the program ends. Unheard, an error would end the helper.
  const ignore = (): void => undefined;
  child.on('error', ignore);
  // One that did not start may lack its pipes, and on Node 22 its kill() hits our own group.
  if (!child.pid) {
    const remedy =
      "See that it is installed, and check the caller's limits on processes and files.";
    throw new SiterunError('INTERNAL', `${program} could not start.`, remedy);
  }
  for (const pipe of child.stdio) pipe?.on('error', ignore);
  return child;
}

/** Blocks until the program has ended. */
export function runSystemProgram(
  program: string,
  args: string[],
  options: { timeout?: number; input?: string; stdio?: StdioOptions },
): SystemAnswer {
  const { status, stdout, stderr, error } = spawnSync(program, args, {
    ...options,
    cwd: '/',
    env: ENVIRONMENT,
    encoding: 'utf8',
    maxBuffer: MAX_OUTPUT_BYTES,
  });
  // Node gives null for the output of a program that did not start.
  return { status, stdout: stdout ?? '', stderr: stderr ?? '', error };
}
