// Dumps and archives on disk: written through gzip, and read with or without it.
import { createHash } from 'node:crypto';
import { createReadStream, createWriteStream, statSync } from 'node:fs';
import { addAbortSignal, type Readable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import { createGzip } from 'node:zlib';
import { megabytes } from '../protocol/quantities.ts';
import { readStart } from '../system/files.ts';
import { gunzipped, isGzip } from '../system/gzip.ts';
import { progressReporter } from '../system/progress-reporter.ts';
import type { Context } from '../worker/context.ts';

/** A site may be closed meanwhile, so time counts for more than the last tenth of the size. */
const GZIP = { level: 3, chunkSize: 256 * 1024 };

const open = (file: string, signal: AbortSignal): Readable =>
  addAbortSignal(signal, createReadStream(file));

export const isCompressed = (file: string): boolean => isGzip(readStart(file, 2));

/** `verb` begins the lines that say how far it is. */
export async function writeCompressed(
  file: string,
  chunks: AsyncIterable<Buffer>,
  verb: string,
  { channel, signal }: Context,
): Promise<void> {
  const report = progressReporter((line) => channel.say(line));
  async function* counted(): AsyncGenerator<Buffer> {
    let bytes = 0;
    for await (const chunk of chunks) {
      bytes += chunk.length;
      report(() => `${verb} ${megabytes(bytes)}`);
      yield chunk;
    }
  }
  await pipeline(counted, createGzip(GZIP), createWriteStream(file, { mode: 0o600 }), { signal });
}

export async function* readUncompressed(
  file: string,
  verb: string,
  { channel, signal }: Context,
): AsyncGenerator<Buffer> {
  const source = addAbortSignal(signal, createReadStream(file));
  const { size } = statSync(file);
  const report = progressReporter((line) => channel.say(line));
  for await (const chunk of isCompressed(file) ? gunzipped(source) : source) {
    report(() => `${verb} ${Math.floor((100 * source.bytesRead) / size)}%`);
    yield chunk as Buffer;
  }
}

export async function digestOf(file: string, signal: AbortSignal): Promise<string> {
  const hash = createHash('sha256');
  for await (const chunk of open(file, signal)) hash.update(chunk as Buffer);
  return hash.digest('hex');
}
