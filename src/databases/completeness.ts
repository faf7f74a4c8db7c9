import { createHash } from 'node:crypto';
import { createReadStream } from 'node:fs';
import { addAbortSignal, type Readable } from 'node:stream';
import { messageOf } from '../protocol/errors.ts';
import { gunzipped, isGzip } from '../system/gzip.ts';
import { DATABASES } from './databases.ts';
import type { Sample } from './engine.ts';

const SAMPLE_BYTES = 1024;

const read = (file: string, signal: AbortSignal): Readable =>
  addAbortSignal(signal, createReadStream(file));

/** Why a dump cannot be whole, or undefined. Of a format that it does not know, only emptiness shows. */
export async function flawOf(file: string, signal: AbortSignal): Promise<string | undefined> {
  let sample = await sampleOf(read(file, signal));
  if (isGzip(sample.start)) {
    try {
      sample = await sampleOf(gunzipped(read(file, signal)));
    } catch (error) {
      return `its gzip stream is broken (${messageOf(error)})`;
    }
  }
  if (sample.bytes === 0) return 'it is empty';
  return Object.values(DATABASES)
    .map((engine) => engine.flawOf(sample))
    .find(Boolean);
}

export async function digestOf(file: string, signal: AbortSignal): Promise<string> {
  const hash = createHash('sha256');
  for await (const chunk of read(file, signal)) hash.update(chunk as Buffer);
  return hash.digest('hex');
}

async function sampleOf(chunks: AsyncIterable<Buffer>): Promise<Sample> {
  let [start, end, bytes] = [Buffer.alloc(0), Buffer.alloc(0), 0];
  for await (const chunk of chunks) {
    if (bytes < SAMPLE_BYTES) start = Buffer.concat([start, chunk]).subarray(0, SAMPLE_BYTES);
    end = Buffer.concat([end, chunk.subarray(-SAMPLE_BYTES)]).subarray(-SAMPLE_BYTES);
    bytes += chunk.length;
  }
  return { start, end, bytes };
}
