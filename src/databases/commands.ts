// The policy's own commands for a dump and a load.
import { closeSync, createReadStream, createWriteStream, openSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { finished, pipeline } from 'node:stream/promises';
import { SiterunError } from '../protocol/errors.ts';
import { describeEnding } from '../system/programs.ts';
import type { Context } from '../worker/context.ts';
import { runProgram, tryProgram } from '../worker/programs.ts';
import { keepEndOf } from './client.ts';
import { complaintIn } from './complaint.ts';
import { flawOfFile } from './completeness.ts';
import { readUncompressed } from './dump-file.ts';

export async function dumpByCommand(command: string[], file: string, code: Context): Promise<void> {
  await withFile(file, 'w', (stdout) => runProgram(command, code, { stdout }));
  const flaw = await flawOfFile(file, code);
  if (flaw) throw new Error(`The dump is not whole: ${flaw}.`);
}

/** A client that fails may print the rows that it was loading, so only its error is passed on. */
export async function loadByCommand(
  command: string[],
  file: string,
  code: Context,
  { gunzip }: { gunzip: boolean },
): Promise<void> {
  const [plain, log] = [join(code.tmp, 'load.dump'), join(code.tmp, 'load.log')];
  try {
    if (gunzip) await pipeline(readUncompressed(file, 'unpacked', code), createWriteStream(plain));
    const ending = await withFile(gunzip ? plain : file, 'r', (stdin) =>
      withFile(log, 'a', (output) =>
        tryProgram(command, code, { stdin, stdout: output, stderr: output }),
      ),
    );
    if (ending.exitCode === 0) return;
    const complaint = complaintIn(await endOf(log));
    const cause = `"${command.join(' ')}" ${describeEnding(ending)}${complaint ? `: ${complaint}` : '.'}`;
    throw new SiterunError('STEP_FAILED', `${cause}\nMend that, then run the job again.`);
  } finally {
    for (const one of [plain, log]) rmSync(one, { force: true });
  }
}

async function endOf(file: string): Promise<string> {
  const stream = createReadStream(file);
  const end = keepEndOf(stream);
  await finished(stream);
  return end();
}

async function withFile<T>(
  file: string,
  flag: string,
  work: (fd: number) => Promise<T>,
): Promise<T> {
  const fd = openSync(file, flag, 0o600);
  return work(fd).finally(() => closeSync(fd));
}
