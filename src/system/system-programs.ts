import { spawn, type ChildProcess, type StdioOptions } from 'node:child_process';
import { SiterunError } from '../protocol/errors.ts';
import { SYSTEM_PATH } from './paths.ts';

/**
 * Starts a program with no variable but the system's PATH, and in a session of its own. There the
 * caller's terminal cannot reach it: stopped by a Ctrl-Z, it would keep a lock after the helper's end.
 */
export function startProgram(program: string, args: string[], stdio?: StdioOptions): ChildProcess {
  const child = spawn(program, args, { env: { PATH: SYSTEM_PATH }, detached: true, stdio });
  // A broken pipe shows in how the program ends. Unheard, an error would end the helper.
  for (const part of [child, child.stdio].flat()) part?.on('error', () => undefined);
  // One that did not start may lack its pipes, and on Node 22 its kill() hits our own group.
  if (child.pid) return child;
  const cure = "See that it is installed, and check the caller's limits on processes and files.";
  throw new SiterunError('INTERNAL', `${program} could not start.`, cure);
}
