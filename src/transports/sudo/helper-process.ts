import { spawn } from 'node:child_process';
import { Socket } from 'node:net';
import type { Readable, Writable } from 'node:stream';
import { errnoOf } from '../../protocol/errors.ts';
import { LIBEXEC } from '../../system/paths.ts';
import { signalAll } from '../../system/processes.ts';

export const HELPER = `${LIBEXEC}/helper`;
// Half the time for which a helper waits for its job.
const FRESH_SECONDS = 10;

/** A site's helper, behind sudo unless this is root. */
export interface HelperProcess {
  input: Writable;
  output: Readable;
  terminate: () => void;
  /** Once its output has ended: what it wrote elsewhere, and how it ended, as far as either is known. */
  ending: () => Promise<{ stderr: string; how: string }>;
  /** Lets this process exit without waiting for it. */
  leave: () => void;
}

export function openHelper(site: string): HelperProcess {
  return takeEarlyHelper(site) ?? startHelper(site);
}

/** The one that cli.sh started while Node was starting. Its standard error is part of its output. */
function takeEarlyHelper(site: string): HelperProcess | undefined {
  const [, ofSite, ...numbers] =
    /^(\S+) (\d+) (\d+) (\d+)$/.exec(process.env.SITERUN_HELPER ?? '') ?? [];
  delete process.env.SITERUN_HELPER;
  if (ofSite === undefined) return undefined;
  const [pid, to, from] = numbers.map(Number) as [number, number, number];
  const input = new Socket({ fd: to, readable: false }).on('error', () => undefined);
  const output = new Socket({ fd: from, writable: false });
  const leave = (): void => [input, output].forEach((pipe) => pipe.destroy());
  // Packing an artifact, or a key that comes through a pipe, may have outlasted its patience.
  if (ofSite !== site || process.uptime() > FRESH_SECONDS) return void leave();
  const ending = (): ReturnType<HelperProcess['ending']> =>
    Promise.resolve({ stderr: '', how: 'it was killed' });
  return { input, output, leave, ending, terminate: () => signalAll([pid], 'SIGTERM') };
}

function startHelper(site: string): HelperProcess {
  const sudo = process.geteuid?.() === 0 ? [] : ['sudo', '-n'];
  const [program = HELPER, ...args] = [...sudo, HELPER, 'run', site];
  // With no terminal, sudo can neither prompt nor put a pseudo-terminal between the pipes.
  // Not execa, whose loading would delay the job.
  const child = spawn(program, args, {
    // "sudo -u jenkins siterun" may start in a folder that is closed to that user.
    cwd: '/',
    env: { ...process.env, LC_ALL: 'C' },
    detached: true,
  });
  let stderr = '';
  child.stderr.on('data', (chunk: Buffer) => (stderr = (stderr + chunk.toString()).slice(-4000)));
  const ended = new Promise<string>((resolve) => {
    child.on('error', (error) => resolve(errnoOf(error) ?? error.message));
    child.on('close', (status, signal) => resolve(signal ?? `exit status ${String(status)}`));
  });
  return {
    input: child.stdin.on('error', () => undefined),
    output: child.stdout,
    terminate: () => child.kill('SIGTERM'),
    ending: () => ended.then((how) => ({ stderr, how })),
    leave() {
      child.unref();
      child.stdio.forEach((pipe) => pipe?.destroy());
    },
  };
}
