import { Socket } from 'node:net';
import type { Readable, Writable } from 'node:stream';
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

export async function openHelper(site: string): Promise<HelperProcess> {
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

async function startHelper(site: string): Promise<HelperProcess> {
  const { startProgram } = await import('../../system/programs.ts');
  const sudo = process.geteuid?.() === 0 ? [] : ['sudo', '-n'];
  const helper = startProgram([...sudo, HELPER, 'run', site], {
    env: { ...process.env, LC_ALL: 'C' },
    stdio: ['pipe', 'pipe', 'pipe'],
    // With no terminal, sudo can neither prompt nor put a pseudo-terminal between the pipes.
    inOwnSession: true,
  });
  const { stdin, stdout, stderr, terminate, leave } = helper;
  if (!stdin || !stdout) throw new Error('the helper could not be started');
  let said = '';
  stderr?.on('data', (chunk: Buffer) => (said = (said + chunk.toString()).slice(-4000)));

  async function ending(): ReturnType<HelperProcess['ending']> {
    const { exitCode, signal, code } = await helper.ended;
    const how = exitCode === undefined ? String(signal ?? code) : `exit status ${exitCode}`;
    return { stderr: said, how };
  }
  return { input: stdin, output: stdout, terminate, ending, leave };
}
