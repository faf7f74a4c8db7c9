// Replaces several files as one: a disk that fills up half-way leaves every one of them as it was.
import * as fs from 'node:fs';
import { dirname } from 'node:path';
import { tolerate } from '../../protocol/errors.ts';
import { flush } from '../../system/files.ts';
import { masked, PERMISSION_BITS } from '../../system/modes.ts';
import { draftOf, writeDraft } from '../files.ts';

export type Replacement =
  { path: string; content: Buffer; mode: number } | { path: string; linkTo: string };

export function isInPlace(wanted: Replacement): boolean {
  if ('linkTo' in wanted) return tolerate(() => fs.readlinkSync(wanted.path)) === wanted.linkTo;
  const stats = fs.lstatSync(wanted.path, { throwIfNoEntry: false });
  if (!stats?.isFile() || stats.uid !== 0) return false;
  if (masked(stats.mode, PERMISSION_BITS) !== wanted.mode) return false;
  return fs.readFileSync(wanted.path).equals(wanted.content);
}

/** Writes every draft, then renames them in order. Returns the paths that were not in place. */
export function replaceTogether(wanted: Replacement[]): string[] {
  const due = wanted.filter((one) => !isInPlace(one));
  const paths = due.map(({ path }) => path);
  try {
    for (const one of due) stage(one);
    for (const path of paths) fs.renameSync(draftOf(path), path);
  } catch (error) {
    for (const path of paths) tolerate(() => fs.rmSync(draftOf(path)));
    throw error;
  }
  for (const folder of new Set(paths.map(dirname))) flush(folder);
  return paths;
}

function stage(wanted: Replacement): void {
  if ('linkTo' in wanted) {
    fs.rmSync(draftOf(wanted.path), { force: true });
    fs.symlinkSync(wanted.linkTo, draftOf(wanted.path));
  } else writeDraft(wanted.path, wanted.content, wanted.mode);
}
