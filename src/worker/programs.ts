import type { Readable } from 'node:stream';
import { SiterunError } from '../protocol/errors.ts';
import type { WorkerReport } from '../protocol/worker.schema.ts';
import { describeEnding, type Ending } from '../system/programs.ts';
import { assertStarted, startChild } from './child.ts';
import type { Context } from './context.ts';
import { openOutputPipes, readUntil } from './pipes.ts';

const MAX_ANSWER_BYTES = 400_000_000;

/** Open files for a program to read and write, instead of nothing and the job's output. */
interface Redirect {
  stdin?: number;
  stdout?: number;
  stderr?: number;
  /** Text in place of `stdin`. */
  input?: string;
}

/** Runs one of the site's programs with its output live. Any status but 0 fails the step. */
export async function runProgram(
  command: string[],
  context: Context,
  redirect?: Redirect,
): Promise<WorkerReport> {
  const shown = command.join(' ');
  if (context.dryRun) return { changed: true, summary: `would run ${shown}` };
  const ending = await tryProgram(command, context, redirect);
  if (ending.exitCode === 0) return { changed: true };
  const cure = 'Mend what its output names, then run the job again.';
  throw new SiterunError('STEP_FAILED', `"${shown}" ${describeEnding(ending)}. ${cure}`);
}

/** As runProgram, for a program whose status is an answer. */
export async function tryProgram(
  command: string[],
  context: Context,
  redirect: Redirect = {},
): Promise<Ending> {
  context.signal.throwIfAborted();
  const [stdout, stderr] = await openOutputPipes(context, (mkfifo) => capture(mkfifo, context));
  const source = redirect.input === undefined ? (redirect.stdin ?? 'ignore') : 'pipe';
  const { ended, stdin } = startChild(command, context, {
    stdio: [source, redirect.stdout ?? stdout.writer, redirect.stderr ?? stderr.writer],
  });
  stdin?.end(redirect.input);
  const [ending] = await Promise.all([
    ended,
    context.channel.relay(readUntil(ended, stdout), 'stdout'),
    context.channel.relay(readUntil(ended, stderr), 'stderr'),
  ]);
  assertStarted(command[0] ?? '', ending, context);
  return ending;
}

/** Runs a tool for its answer. Standard output comes as Latin-1, since file names are bytes. */
export async function capture(
  command: string[],
  context: Context,
  {
    input,
    env,
    check = true,
  }: { input?: string; env?: Record<string, string>; check?: boolean } = {},
): Promise<Ending & { stdout: string; stderr: string }> {
  const [program = ''] = command;
  const child = startChild(command, context, {
    env,
    stdio: [input === undefined ? 'ignore' : 'pipe', 'pipe', 'pipe'],
  });
  if (input !== undefined) child.stdin?.end(input, 'latin1');
  const [answer, complaint] = [gather(child.stdout), gather(child.stderr)];
  const ending = await child.ended;
  assertStarted(program, ending, context);
  if (ending.signal) context.programKilled = true;
  const [stdout, stderr] = [answer()?.toString('latin1'), tailOf(complaint())];
  if (stdout === undefined) {
    const cure = 'Make the site or its repository smaller.';
    throw new SiterunError('STEP_FAILED', `${program} printed more than 400 MB.`, cure);
  }
  if (check && ending.exitCode !== 0) {
    const message = `${program} ${describeEnding(ending)}: ${stderr}\nMend that, then run the job again.`;
    throw new SiterunError('STEP_FAILED', message);
  }
  return { ...ending, stdout, stderr };
}

/** Returns a function that gives what the stream has brought, or undefined if that was too much. */
export function gather(stream: Readable | null | undefined): () => Buffer | undefined {
  const chunks: Buffer[] = [];
  let size = 0;
  stream?.on('data', (chunk: Buffer) => {
    size += chunk.length;
    if (size > MAX_ANSWER_BYTES) stream.destroy();
    else chunks.push(chunk);
  });
  return () => (size > MAX_ANSWER_BYTES ? undefined : Buffer.concat(chunks));
}

/** The end of what a tool complained of, for a message. */
export const tailOf = (stderr: Buffer | undefined): string =>
  stderr?.subarray(-8000).toString().trim().slice(-2000) ?? '';
