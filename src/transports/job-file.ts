import { validateJobFile } from '../generated/JobFile.js';
import { parseWrittenFile } from '../policy/yaml/written-file.ts';
import type { JobFile } from '../steps/job.schema.ts';
import { readInput } from './read-input.ts';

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
