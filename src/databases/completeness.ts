import { messageOf } from '../protocol/errors.ts';
import type { Context } from '../worker/context.ts';
import { DATABASES } from './databases.ts';
import { isCompressed, readUncompressed } from './dump-file.ts';
import type { Sample } from './engine.ts';

const SAMPLE_BYTES = 1024;

export const emptySample = (): Sample => ({
  start: Buffer.alloc(0),
  end: Buffer.alloc(0),
  bytes: 0,
});

export function addToSample(sample: Sample, chunk: Buffer): void {
  if (sample.bytes < SAMPLE_BYTES)
    sample.start = Buffer.concat([sample.start, chunk.subarray(0, SAMPLE_BYTES - sample.bytes)]);
  sample.end = Buffer.concat([sample.end, chunk.subarray(-SAMPLE_BYTES)]).subarray(-SAMPLE_BYTES);
  sample.bytes += chunk.length;
}

/** Why a dump cannot be whole, or undefined. Of a format that it does not know, only emptiness shows. */
export function flawOf(sample: Sample): string | undefined {
  if (sample.bytes === 0) return 'it is empty';
  return Object.values(DATABASES)
    .map((engine) => engine.flawOf(sample))
    .find(Boolean);
}

export async function flawOfFile(file: string, code: Context): Promise<string | undefined> {
  const sample = emptySample();
  try {
    for await (const chunk of readUncompressed(file, 'checked', code)) addToSample(sample, chunk);
  } catch (error) {
    if (!isCompressed(file)) throw error;
    return `its gzip stream is broken (${messageOf(error)})`;
  }
  return flawOf(sample);
}
