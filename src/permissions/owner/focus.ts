// The part of a site that a deploy looks at. `fix` and `check` have none, and see it all.
import type { Policy } from '../../policy/policy.schema.ts';
import type { SitePath } from '../../worker/folders.ts';
import type { Entry } from '../entry.ts';

export interface Focus {
  /** The only folders to look in. */
  within?: SitePath[];
  /** Among the uploads, only a folder that has changed, or is itself wrong, is read. */
  recent?: Recent;
}

/** In milliseconds since 1970. */
export interface Recent {
  /** What has changed since then may be the deploy's own work. */
  touchedSince: number;
  /** What has changed since then matters only if the owner cannot use it, as a migration may have to. */
  unseenSince: number;
}

export function isInFocus({ path, depth }: Entry, { within }: Focus): boolean {
  const isOnOnePath = (folder: SitePath): boolean =>
    `${path}/`.startsWith(`${folder}/`) || folder.startsWith(`${path}/`);
  return depth === 0 || !within || within.some(isOnOnePath);
}

/** Web-writable, and older than the release. */
export const isAmongUploads = ({ path, zone }: Entry, { layout }: Policy): boolean =>
  zone === 'writable' && (layout === 'in-place' || path.startsWith('shared/'));
