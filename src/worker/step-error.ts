import { statfsSync } from 'node:fs';
import { asSiterunError, errnoOf, messageOf, SiterunError } from '../protocol/errors.ts';
import type { Context } from './context.ts';

/** Gives a system call's failure a cure. */
export function asStepError(error: unknown, { job }: Context): SiterunError {
  if (error instanceof SiterunError || errnoOf(error) === undefined) return asSiterunError(error);
  const cure = `Check the disk's free space, and the site's modes with: siterun check ${job.site}`;
  return new SiterunError('STEP_FAILED', `${messageOf(error)}. ${cure}`);
}

/** git and most builds say only that they cannot write, and once a deploy is undone there is room again. */
export function namingFullDisk(
  error: SiterunError,
  { siteRoot, workFolder }: Context,
): SiterunError {
  const full = [siteRoot, workFolder].find(isFull);
  if (full) error.message += `\nThe disk of ${full} is full: it needs more free space.`;
  return error;
}

function isFull(folder: string): boolean {
  try {
    const { bavail, bsize, files, ffree } = statfsSync(folder);
    return bavail * bsize < 2 ** 20 || (files > 0 && ffree === 0);
  } catch {
    return false;
  }
}
