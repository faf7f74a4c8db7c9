import * as fs from 'node:fs';
import { errnoOf, SiterunError } from '../protocol/errors.ts';
import { stamp } from '../protocol/fields.schema.ts';
import { parseJson } from '../protocol/validation.ts';

/** The id of a release or a backup: the time in UTC, and enough chance to part two in one second. */
export function newStamp(): string {
  const time = new Date()
    .toISOString()
    .replace(/[-:]|\..*/g, '')
    .replace('T', '-');
  const chance = Math.floor(Math.random() * 0x10000);
  return `${time}-${chance.toString(16).padStart(4, '0')}`;
}

export const STAMP = new RegExp(stamp.pattern);

/** Undefined if there is no such file. A damaged one is never taken for none. */
export function readStored<T extends { version: 1 }>(file: string): T | undefined {
  try {
    const record = parseJson(fs.readFileSync(file, 'utf8')) as T | null | undefined;
    if (record?.version === 1) return record;
  } catch (error) {
    if (errnoOf(error) === 'ENOENT') return undefined;
    throw error;
  }
  const cause = `${file} is damaged, or was written by a later siterun.`;
  throw new SiterunError('STEP_FAILED', cause, 'Upgrade siterun, or mend or remove that file.');
}
