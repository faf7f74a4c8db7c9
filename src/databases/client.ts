// Runs a database's own programs. Nothing that they print reaches the job's output.
import { randomUUID } from 'node:crypto';
import { existsSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import type { Readable, Writable } from 'node:stream';
import { SiterunError } from '../protocol/errors.ts';
import { describeEnding, type Ending } from '../system/programs.ts';
import { assertStarted, startChild } from '../worker/child.ts';
import type { Context } from '../worker/context.ts';
import { complaintIn } from './complaint.ts';

const KEPT_BYTES = 64 * 1024;

export interface Client {
  command: string[];
  env?: Record<string, string>;
  code: Context;
  /** What to do about a complaint. */
  remedyFor: (complaint: string) => string | undefined;
}

export class ClientError extends SiterunError {
  /** It may hold a table's contents, so it is only for telling one failure from another. */
  readonly stderr: string;

  constructor({ command, remedyFor }: Client, ending: Ending, stderr: string) {
    const complaint = complaintIn(stderr);
    const cause = `${String(command[0])} ${describeEnding(ending)}${complaint ? `: ${complaint}` : '.'}`;
    const remedy = remedyFor(complaint);
    super(
      remedy ? 'DATABASE_UNUSABLE' : 'STEP_FAILED',
      `${cause}\n${remedy ?? 'Mend that, then run the job again.'}`,
    );
    this.stderr = stderr;
  }
}

/** The first of these programs that is installed. */
export function findProgram(names: string[], where: string, { env }: Context): string {
  const folders = env.PATH?.split(':') ?? [];
  const found = names.find((name) => folders.some((folder) => existsSync(join(folder, name))));
  if (found) return found;
  const cause = `There is no ${names.join(' or ')} in ${String(env.PATH)}.`;
  throw new SiterunError('PROGRAM_UNUSABLE', cause, `Install the package ${where}.`);
}

/** In the job's private directory, which goes when the job ends. */
export function writeSecretFile(text: string, { tmp }: Context): string {
  const file = join(tmp, randomUUID());
  writeFileSync(file, text, { mode: 0o600, flag: 'wx' });
  return file;
}

/** What a program writes, no faster than it is taken. It throws at the end if the program failed. */
export async function* outputOf(client: Client, input = ''): AsyncGenerator<Buffer> {
  const { stdin, stdout, terminate, assertSucceeded } = start(client);
  stdin.end(input);
  try {
    yield* stdout as AsyncIterable<Buffer>;
  } catch (error) {
    terminate();
    throw error;
  }
  await assertSucceeded();
}

/** For an answer that is small. */
export async function answerOf(client: Client, input = ''): Promise<string> {
  const chunks = [];
  for await (const chunk of outputOf(client, input)) chunks.push(chunk);
  return Buffer.concat(chunks).toString();
}

/**
 * Has a client run a script. It must also get to the end: in a dump that stops inside a string or a
 * comment, what follows is swallowed and the client still exits 0.
 */
export async function runScript(
  client: Client,
  script: AsyncIterable<Buffer | string>,
): Promise<void> {
  const { stdin, stdout, terminate, assertSucceeded } = start(client);
  const printed = keepEndOf(stdout);
  const proof = randomUUID();
  try {
    for await (const chunk of script) if (!(await write(chunk, stdin))) break;
    stdin.end(`\nSELECT '${proof}' AS reached;\n`);
  } catch (error) {
    terminate();
    stdin.destroy();
    await assertSucceeded().catch(() => undefined);
    throw error;
  }
  await assertSucceeded();
  if (printed().split('\n').includes(proof)) return;
  const cause = `The dump ends in the middle of a statement, so ${String(client.command[0])} did not finish it.`;
  throw new SiterunError('BACKUP_UNUSABLE', cause, 'Make the dump again.');
}

/** False once the client has stopped reading. */
function write(chunk: Buffer | string, stdin: Writable): Promise<boolean> {
  return new Promise((resolve) => stdin.write(chunk, (error) => resolve(!error)));
}

interface Running {
  stdin: Writable;
  stdout: Readable;
  terminate: () => void;
  assertSucceeded: () => Promise<void>;
}

function start(client: Client): Running {
  const { command, code } = client;
  const { stdin, stdout, stderr, ended, terminate } = startChild(command, code, {
    env: { LC_MESSAGES: 'C', ...client.env },
    stdio: ['pipe', 'pipe', 'pipe'],
  });
  if (!stdin || !stdout || !stderr) throw new Error(`${String(command[0])} has no pipes`);
  const complaints = keepEndOf(stderr);
  async function assertSucceeded(): Promise<void> {
    const ending = await ended;
    assertStarted(command[0] ?? '', ending, code);
    if (ending.exitCode !== 0) throw new ClientError(client, ending, complaints());
  }
  return { stdin, stdout, terminate, assertSucceeded };
}

/** Returns a function that gives the last whole lines that a stream has brought. */
export function keepEndOf(stream: Readable): () => string {
  let end = Buffer.alloc(0);
  let wasCut = false;
  stream.on('data', (chunk: Buffer) => {
    wasCut ||= end.length + chunk.length > KEPT_BYTES;
    end = Buffer.concat([end, chunk]).subarray(-KEPT_BYTES);
  });
  return () => (wasCut ? end.toString().replace(/^[^\n]*/, '') : end.toString());
}
