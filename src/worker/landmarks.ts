import { lstatSync } from 'node:fs';
import { join } from 'node:path';
import { profileOf } from '../policy/profiles.ts';
import { SiterunError } from '../protocol/errors.ts';
import type { Context } from './context.ts';

/**
 * Under the wrong profile or docroot, the shared uploads would be made read-only like code. Root
 * checks the landmarks too for a site in place, but follows no link to a release.
 */
export function assertReleaseFitsProfile({ root, policy }: Context): void {
  const missing = [policy.docroot, ...profileOf(policy).landmarks].find(
    (path) => !lstatSync(join(root, path), { throwIfNoEntry: false }),
  );
  if (!missing) return;
  const cause = `The release does not look like a ${policy.profile} site: it has no ${missing}.`;
  throw new SiterunError(
    'PROFILE_MISMATCH',
    cause,
    'Check what was deployed, or correct profile or docroot.',
  );
}
