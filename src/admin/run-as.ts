import { spawn } from 'node:child_process';
import { IN_NEW_KEYRING } from '../system/keyring.ts';
import { SYSTEM_PATH } from '../system/paths.ts';
import { signalAll } from '../system/processes.ts';

const PATIENCE_MS = 15_000;
const MAX_OUTPUT = 256 * 1024;

export interface Answer {
  /** Undefined if the program did not start, or had to be killed. */
  status?: number;
  stdout: string;
  stderr: string;
}

/** Runs a program as a user. `groups` replaces the user's own, and its first is the primary one. */
export function runAs(user: string, command: string[], groups: string[] = []): Promise<Answer> {
  const flags = groups.flatMap((group, index) => [index === 0 ? '-g' : '-G', group]);
  return runBounded(['runuser', '-u', user, ...flags, '--', ...command], IN_NEW_KEYRING);
}

/**
 * Runs a program with no input and away from the operator's terminal, which a tenant's process
 * could type into. However the program behaves, this ends soon and keeps little. Messages name the
 * program, and not the `wrapper` that goes before it.
 */
export function runBounded(command: string[], wrapper: readonly string[] = []): Promise<Answer> {
  const [program = ''] = command;
  const [first = '', ...args] = [...wrapper, ...command];
  const child = spawn(first, args, {
    cwd: '/',
    env: { PATH: SYSTEM_PATH, LC_ALL: 'C' },
    detached: true,
    stdio: ['ignore', 'pipe', 'pipe'],
  });
  const output = { stdout: '', stderr: '' };
  return new Promise((resolve) => {
    const finish = (status?: number): void => {
      clearTimeout(timer);
      resolve({ status, ...output });
    };
    const abandon = (reason: string): void => {
      if (child.pid) signalAll([-child.pid], 'SIGKILL');
      for (const stream of [child.stdout, child.stderr]) stream.destroy();
      output.stderr = `${program} ${reason}`;
      finish();
    };
    const timer = setTimeout(abandon, PATIENCE_MS, `did not end in ${PATIENCE_MS / 1000} s`);
    for (const name of ['stdout', 'stderr'] as const) {
      child[name].setEncoding('utf8').on('data', (text: string) => {
        output[name] += text;
        if (output[name].length > MAX_OUTPUT) abandon('printed too much');
      });
    }
    child.on('error', (error) => abandon(`did not start (${error.message})`));
    child.on('close', (status) => finish(status ?? undefined));
  });
}
