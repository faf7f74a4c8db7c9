import { Socket } from 'node:net';
import type { Writable } from 'node:stream';
import { ByteReader } from '../../system/byte-reader.ts';
import { signalAll } from '../../system/processes.ts';
import { NOT_FOUND } from './command.ts';

const MAX_SAID = 8000;
const STATUS_LINE = /\nssh ended: (\d+)\n$/;

// As for sudo, a shell starts ssh and exits, so that whatever stops the CLI's children leaves the
// connection to carry the cancel. ssh reads from, and complains to, the shell's standard error.
const START_AND_EXIT = `command -v "$1" >/dev/null || exit ${NOT_FOUND}
{ "$@" <&2; printf '\\nssh ended: %d\\n' $? >&2; } &`;

export interface Ending {
  isInstalled: boolean;
  /** ssh's own 255, or the remote command's. Undefined if the connection was closed from here. */
  status?: number;
  /** The end of what ssh and the server wrote to standard error. */
  said: string;
}

/** A running ssh. It is no descendant of this process, and has no terminal. */
export interface Connection {
  input: Writable;
  output: ByteReader;
  /** For when the output has ended. */
  ending: () => Promise<Ending>;
  close: () => void;
}

export async function connect(command: string[], env: NodeJS.ProcessEnv): Promise<Connection> {
  const { startProgram } = await import('../../system/programs.ts');
  const shell = startProgram(['/bin/sh', '-c', START_AND_EXIT, 'sh', ...command], {
    // ssh's configuration may name files relative to it.
    cwd: process.cwd(),
    env,
    stdio: ['ignore', 'pipe', 'pipe'],
    inOwnSession: true,
  });
  const { pid, stdout, stderr: input } = shell;
  if (!pid || !stdout || !(input instanceof Socket)) throw new Error('ssh could not be started');

  let said = '';
  let isOver = false;
  input.on('error', () => undefined);
  input.setEncoding('utf8').on('data', (text: string) => (said = (said + text).slice(-MAX_SAID)));
  stdout.once('close', () => (isOver = true));

  async function ending(): Promise<Ending> {
    const { exitCode } = await shell.ended;
    const status = STATUS_LINE.exec(said)?.[1];
    return {
      isInstalled: exitCode !== NOT_FOUND,
      status: status === undefined ? undefined : Number(status),
      said: said.replace(STATUS_LINE, '').trim(),
    };
  }

  const close = (): void => {
    // The shell's group holds ssh and any ProxyCommand. Once they have ended, its id may be another's.
    if (!isOver) signalAll([-pid], 'SIGTERM');
    isOver = true;
    shell.leave();
  };
  return { input, output: new ByteReader(stdout), ending, close };
}
