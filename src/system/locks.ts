// Node has no flock(). The program locks our descriptor, and the lock outlives the program: it
// lasts until that descriptor is closed.
import type { ChildProcess, StdioOptions } from 'node:child_process';
import { runSystemProgram, startSystemProgram } from './system-programs.ts';

const argumentsFor = (seconds: number): string[] => ['--timeout', String(seconds), '3'];
const passing = (fd: number): StdioOptions => ['ignore', 'ignore', 'ignore', fd];

/** Blocks for up to `seconds`. False if another has the lock. */
export function flock(fd: number, seconds = 0): boolean {
  return runSystemProgram('flock', argumentsFor(seconds), { stdio: passing(fd) }).status === 0;
}

/** For a wait that can be cancelled. The program exits 0 once the lock is ours. */
export function startFlock(fd: number, seconds: number): ChildProcess {
  return startSystemProgram('flock', argumentsFor(seconds), passing(fd));
}
