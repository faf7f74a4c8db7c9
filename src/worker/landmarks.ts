import { lstatSync } from 'node:fs';
import { join } from 'node:path';
import { SiterunError } from '../protocol/errors.ts';
import type { Context } from './context.ts';

/**
 * Under the wrong profile or docroot, the shared uploads would be made read-only like code. Root
 * checks the landmarks too, but only those of the live code, and it follows no link to one.
 */
export function assertReleaseFitsProfile({ root, policy }: Context): void {
  const missing = [policy.docroot, ...policy.application.landmarks].find(
    (path) => !lstatSync(join(root, path), { throwIfNoEntry: false }),
  );
  if (!missing) return;
  const cause = `The release does not look like a ${policy.profile} site: it has no ${missing}.`;
  const remedy = policy.git?.into
    ? `The repository brings only ${policy.git.into}. Unpack the rest of the application in ${policy.root} first, as ${policy.owner}.`
    : 'Check what was deployed, or correct profile, docroot or git.directory.';
  throw new SiterunError('PROFILE_MISMATCH', cause, remedy);
}
