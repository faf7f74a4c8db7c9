import { createReadStream } from 'node:fs';
import { validateJobFile } from '../generated/client-validators.js';
import { parseWrittenFile } from '../policy/yaml/written-file.ts';
import { MAX_ENVELOPE_BYTES, tooLarge } from '../protocol/envelope.ts';
import { errnoOf, SiterunError } from '../protocol/errors.ts';
import type { JobFile } from '../protocol/job.schema.ts';

export async function readJobFile(path: string): Promise<JobFile> {
  const name = path === '-' ? 'standard input' : path;
  const file = parseWrittenFile(
    { name, bytes: await readInput(path), errorCode: 'JOB_MALFORMED' },
    validateJobFile,
  );
  // Every value was read as text, but for an option true and false mean "give it" and "leave it out".
  for (const step of file.steps) {
    const options = (step.type === 'drush' && step.options) || {};
    for (const [option, value] of Object.entries(options)) {
      if (value === 'true' || value === 'false') options[option] = value === 'true';
    }
  }
  return file;
}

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
