import { Socket } from 'node:net';
import type { Readable, Writable } from 'node:stream';
import { LIBEXEC } from '../../system/paths.ts';
import { signalAll } from '../../system/processes.ts';

export const HELPER = `${LIBEXEC}/helper`;
// Half the time for which a helper waits for its job.
const FRESH_SECONDS = 10;
const NOT_FOUND = 127;

// Jenkins signals a process only after its descendants have ended, or after 5 s, and it cannot end
// root's. So a shell starts the helper and exits. Node closes the standard input of a child that
// exits, so the helper reads from the socket that is the shell's standard error.
const START_AND_EXIT = `command -v "$1" >/dev/null || exit ${NOT_FOUND}
"$@" <&2 2>&1 &
echo $! >&2`;

/** A site's helper, behind sudo unless this is root. It is no descendant of this process. */
export interface HelperProcess {
  input: Writable;
  /** Its standard error is part of this. */
  output: Readable;
  terminate: () => void;
  /** Once its output has ended: what it wrote elsewhere, and how it ended, as far as either is known. */
  ending: () => Promise<{ stderr: string; how: string }>;
  /** Lets this process exit without waiting for it. */
  leave: () => void;
}

export async function openHelper(site: string): Promise<HelperProcess> {
  return takeEarlyHelper(site) ?? startHelper(site);
}

/** The one that cli.sh started while Node was starting. */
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

async function startHelper(site: string): Promise<HelperProcess> {
  const { startProgram } = await import('../../system/programs.ts');
  const sudo = process.geteuid?.() === 0 ? [] : ['sudo', '-n'];
  const shell = startProgram(
    ['/bin/sh', '-c', START_AND_EXIT, 'sh', ...sudo, HELPER, 'run', site],
    {
      env: { ...process.env, LC_ALL: 'C' },
      stdio: ['ignore', 'pipe', 'pipe'],
      // With no terminal, sudo can neither prompt nor put a pseudo-terminal between the pipes.
      inOwnSession: true,
    },
  );
  const { stdout: output, stderr: input, leave } = shell;
  if (!output || !(input instanceof Socket)) throw new Error('the helper could not be started');
  input.on('error', () => undefined);
  const pid = new Promise<number>((resolve) => {
    input.once('data', (line: Buffer) => resolve(Number(line.toString())));
  });

  function terminate(): void {
    void pid.then((id) => signalAll(id > 0 ? [id] : [], 'SIGTERM'));
  }

  async function ending(): ReturnType<HelperProcess['ending']> {
    const { exitCode } = await shell.ended;
    return { stderr: '', how: exitCode === NOT_FOUND ? 'ENOENT' : 'it was killed' };
  }
  return { input, output, terminate, ending, leave };
}
