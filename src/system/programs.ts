// Starts the worker's and the operator's programs. None inherits a variable that is not named.
import type { Readable, Writable } from 'node:stream';
import { execa, execaSync, type Options } from 'execa';
import { errnoOf } from '../protocol/errors.ts';
import { SYSTEM_PATH } from './paths.ts';
import { signalAll } from './processes.ts';

type Stdio = 'pipe' | 'ignore' | number;

export interface ProgramOptions {
  cwd?: string;
  env?: NodeJS.ProcessEnv;
  /** A further descriptor is one of ours, or bytes for the program to read. */
  stdio?: [stdin: Stdio, stdout: Stdio, stderr: Stdio, ...further: (number | Uint8Array)[]];
  /** Away from the terminal, which a tenant's process could type into. */
  inOwnSession?: boolean;
  uid?: number;
  gid?: number;
}

/** With neither a status nor a signal, the program did not start, and `code` says why. */
export interface Ending {
  exitCode?: number;
  signal?: string;
  code?: string;
}

/** Whoever wants a pipe's contents must start to read it at once. */
export interface Program {
  pid?: number;
  stdin: Writable | null;
  stdout: Readable | null;
  stderr: Readable | null;
  /** Waits for the pipes too, and never rejects. */
  ended: Promise<Ending>;
  /** Does not wait for the pipes, which a child in the background may hold. */
  exited: Promise<Ending>;
  signal: (name: NodeJS.Signals) => void;
  terminate: () => void;
  /** Lets this process exit without waiting for it. */
  leave: () => void;
}

export interface Answer {
  /** Undefined if the program did not start, or had to be killed. */
  status?: number;
  stdout: string;
  stderr: string;
  /** The two as they came. */
  all: string;
}

export interface Bounds {
  seconds?: number;
  maxOutput?: number;
  /** What goes before the command. Messages do not name it. */
  wrapper?: readonly string[];
}

const PLAIN_ENVIRONMENT = { PATH: SYSTEM_PATH, LC_ALL: 'C' };
const ALWAYS = { extendEnv: false, reject: false, stripFinalNewline: false } as const;

export function startProgram([program = '', ...args]: string[], options: ProgramOptions): Program {
  const { cwd = '/', env = PLAIN_ENVIRONMENT, stdio, inOwnSession, uid, gid } = options;
  const child = execa(program, args, {
    ...ALWAYS,
    cwd,
    env,
    uid,
    gid,
    // execa's types know only the first few descriptors.
    stdio: (stdio ?? ['ignore', 'pipe', 'pipe']) as Options['stdio'],
    detached: inOwnSession,
    buffer: false,
    // A job's processes are ended in an order of siterun's own.
    cleanup: false,
  } as Options);
  // A program that stops reading says why with its status.
  child.stdin?.on('error', () => undefined);
  const ended = child.then((result) => ({
    exitCode: result.exitCode,
    signal: result.signal,
    code: errnoOf(result),
  }));
  const exited = new Promise<Ending>((resolve) => {
    child.once('exit', (exitCode, signal) =>
      resolve({ exitCode: exitCode ?? undefined, signal: signal ?? undefined }),
    );
    // One that did not start never exits.
    void ended.then(resolve);
  });

  function signal(name: NodeJS.Signals): void {
    // Without an id, the signal would go to our own group.
    if (child.pid) child.kill(name);
  }

  return {
    pid: child.pid,
    stdin: child.stdin,
    stdout: child.stdout,
    stderr: child.stderr,
    ended,
    exited,
    signal,
    terminate: () => signal('SIGTERM'),
    leave() {
      if (child.pid) child.unref();
      for (const pipe of child.stdio) pipe?.destroy();
    },
  };
}

/** Runs a program with no input. However it behaves, this ends soon and keeps little. */
export function runBounded(
  command: string[],
  { seconds = 15, maxOutput = 256 * 1024, wrapper = [], ...options }: Bounds & ProgramOptions = {},
): Promise<Answer> {
  const program = startProgram([...wrapper, ...command], { ...options, inOwnSession: true });
  const output = { stdout: '', stderr: '', all: '' };
  return new Promise((resolve) => {
    function finish(answer: Answer): void {
      clearTimeout(timer);
      resolve(answer);
    }

    function abandon(reason: string): void {
      if (program.pid) signalAll([-program.pid], 'SIGKILL');
      program.leave();
      const stderr = `${String(command[0])} ${reason}`;
      finish({ stdout: output.stdout, stderr, all: output.all + stderr });
    }

    const timer = setTimeout(abandon, seconds * 1000, `did not end in ${seconds} s`);
    for (const name of ['stdout', 'stderr'] as const) {
      program[name]?.setEncoding('utf8').on('data', (text: string) => {
        output[name] += text;
        output.all += text;
        if (output[name].length > maxOutput) abandon('printed too much');
      });
    }
    void program.ended.then(({ exitCode, code }) => {
      if (program.pid) finish({ status: exitCode, ...output });
      else abandon(`did not start (${String(code)})`);
    });
  });
}

/** Blocks until a system program has ended. `error` is set if it did not end by itself. */
export function runBlocking(
  [program = '', ...args]: string[],
  { env, seconds }: { env?: NodeJS.ProcessEnv; seconds?: number } = {},
): Omit<Answer, 'all'> & { error?: Error } {
  const result = execaSync(program, args, {
    ...ALWAYS,
    cwd: '/',
    env: { ...PLAIN_ENVIRONMENT, ...env },
    stdin: 'ignore',
    timeout: seconds && seconds * 1000,
  });
  const { exitCode: status, stdout = '', stderr = '' } = result;
  const error = status === undefined ? new Error(result.shortMessage) : undefined;
  return { status, stdout, stderr, error };
}

export function describeEnding({ exitCode, signal }: Ending): string {
  return signal ? `was killed by ${signal}` : `ended with status ${String(exitCode)}`;
}
