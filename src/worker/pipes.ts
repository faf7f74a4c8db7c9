// Node's own "pipes" are sockets, on which a script's "> /dev/stderr" fails. FIFOs are real ones.
import { closeSync, constants, fstatSync, openSync, readSync, rmSync } from 'node:fs';
import { Socket } from 'node:net';
import { join } from 'node:path';
import { errnoOf } from '../protocol/errors.ts';
import type { Context } from './context.ts';

const { O_NOFOLLOW, O_NONBLOCK, O_RDONLY, O_WRONLY } = constants;

export interface Fifo {
  reader: number;
  writer: number;
}

/** They are kept from program to program and from job to job, which spares each a mkfifo. */
export async function openOutputPipes(
  { workFolder }: Context,
  run: (command: string[]) => Promise<unknown>,
): Promise<[stdout: Fifo, stderr: Fifo]> {
  const [stdout, stderr] = [join(workFolder, 'stdout.fifo'), join(workFolder, 'stderr.fifo')];
  const spent = [stdout, stderr].filter((path) => !isIdleFifo(path));
  for (const path of spent) rmSync(path, { recursive: true, force: true });
  if (spent.length > 0) await run(['mkfifo', '-m', '600', ...spent]);
  return [openFifo(stdout), openFifo(stderr)];
}

/** Not while a child that an earlier program left can still write to it. */
function isIdleFifo(path: string): boolean {
  let reader: number | undefined;
  try {
    reader = openSync(path, O_RDONLY | O_NONBLOCK | O_NOFOLLOW);
    return fstatSync(reader).isFIFO() && readSync(reader, Buffer.alloc(1)) === 0;
  } catch {
    return false;
  } finally {
    if (reader !== undefined) closeSync(reader);
  }
}

function openFifo(path: string): Fifo {
  return { reader: openSync(path, O_RDONLY | O_NONBLOCK), writer: openSync(path, O_WRONLY) };
}

/** All that a program wrote. It does not wait for a child left in the background to close the pipe. */
export async function* readUntil(
  ended: Promise<unknown>,
  { reader, writer }: Fifo,
): AsyncGenerator<Buffer> {
  const socket = new Socket({ fd: reader, readable: true, writable: false });
  const state = { over: false, wake: (): void => undefined };
  socket.on('readable', () => state.wake());
  void ended.then(() => {
    state.over = true;
    state.wake();
  });
  while (!state.over) {
    const chunk = socket.read() as Buffer | null;
    if (chunk) yield chunk;
    else await new Promise<void>((wake) => (state.wake = wake));
  }
  const rest: Buffer[] = [];
  for (let chunk; (chunk = socket.read() as Buffer | null);) rest.push(chunk);
  rest.push(readWaiting(reader));
  socket.destroy();
  closeSync(writer);
  yield* rest;
}

/** One read takes all that a pipe holds, which is at most 1 MiB. */
function readWaiting(fd: number): Buffer {
  const buffer = Buffer.allocUnsafe(1024 * 1024);
  try {
    return buffer.subarray(0, readSync(fd, buffer));
  } catch (error) {
    if (errnoOf(error) === 'EAGAIN') return Buffer.alloc(0);
    throw error;
  }
}
