import { createReadStream } from 'node:fs';
import { MAX_ENVELOPE_BYTES, tooLarge } from '../protocol/envelope.ts';
import { errnoOf, SiterunError } from '../protocol/errors.ts';

/** Reads a job or an envelope from a file, or from standard input if the path is "-". */
export async function readInput(path: string): Promise<Buffer> {
  const chunks: Buffer[] = [];
  let size = 0;
  try {
    for await (const chunk of path === '-' ? process.stdin : createReadStream(path)) {
      chunks.push(chunk as Buffer);
      size += (chunk as Buffer).length;
      // UTF-16 takes two bytes for each.
      if (size > 2 * MAX_ENVELOPE_BYTES + 8) break;
    }
  } catch (error) {
    const cause = `Cannot read ${path} (${String(errnoOf(error))}).`;
    throw new SiterunError('USAGE', cause, 'Check its path and who may read it.');
  }
  if (size > 2 * MAX_ENVELOPE_BYTES + 8) throw tooLarge();
  return Buffer.concat(chunks);
}
