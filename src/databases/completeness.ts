import { createHash } from 'node:crypto';
import { createReadStream } from 'node:fs';
import { addAbortSignal, type Readable } from 'node:stream';
import { messageOf } from '../protocol/errors.ts';
import { gunzipped, isGzip } from '../system/gzip.ts';

/** How each tool's dump begins, and how one ends that is whole. A tool can fail and still exit 0. */
const FORMATS = [
  {
    tool: 'mysqldump',
    start: /^-- (MySQL|MariaDB) dump /m,
    end: /^-- Dump completed.*\s*$(?![^])/m,
  },
  {
    tool: 'pg_dump',
    start: /^-- PostgreSQL database dump$/m,
    end: /^-- PostgreSQL database dump complete$/m,
  },
  {
    tool: 'sqlite3',
    start: /^PRAGMA foreign_keys=OFF;\nBEGIN TRANSACTION;$/m,
    end: /^COMMIT;\s*$(?![^])/m,
  },
];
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
  const { start, end, bytes } = sample;
  if (bytes === 0) return 'it is empty';
  if (start.toString('latin1').startsWith('SQLite format 3\0')) {
    const pageSize = bytes < 100 ? NaN : start.readUInt16BE(16);
    const expected = pageSize && (pageSize === 1 ? 65536 : pageSize) * start.readUInt32BE(28);
    return bytes === expected ? undefined : 'it is not as long as its SQLite header says';
  }
  const format = FORMATS.find((candidate) => candidate.start.test(start.toString('latin1')));
  if (!format || format.end.test(end.toString('latin1'))) return undefined;
  return `it lacks the line with which ${format.tool} ends`;
}

export async function digestOf(file: string, signal: AbortSignal): Promise<string> {
  const hash = createHash('sha256');
  for await (const chunk of read(file, signal)) hash.update(chunk as Buffer);
  return hash.digest('hex');
}

async function sampleOf(
  chunks: AsyncIterable<Buffer>,
): Promise<{ start: Buffer; end: Buffer; bytes: number }> {
  let [start, end, bytes] = [Buffer.alloc(0), Buffer.alloc(0), 0];
  for await (const chunk of chunks) {
    if (bytes < SAMPLE_BYTES) start = Buffer.concat([start, chunk]).subarray(0, SAMPLE_BYTES);
    end = Buffer.concat([end, chunk.subarray(-SAMPLE_BYTES)]).subarray(-SAMPLE_BYTES);
    bytes += chunk.length;
  }
  return { start, end, bytes };
}
