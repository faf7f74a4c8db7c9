import { spawnSync } from 'node:child_process';
import { SYSTEM_PATH } from './paths.ts';

/** Locks a file until its descriptor is closed. It blocks, so a job, which can be cancelled, has its own. */
export function flock(fd: number, patienceSeconds = 0): boolean {
  const { status } = spawnSync('flock', ['--timeout', String(patienceSeconds), '3'], {
    env: { PATH: SYSTEM_PATH },
    stdio: ['ignore', 'ignore', 'ignore', fd],
  });
  return status === 0;
}
