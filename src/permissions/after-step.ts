// The part of the profile that root puts back after a step. An owner outside the web group cannot
// give a file that group, and loses a folder's setgid bit with any chmod, so what it writes there
// next is closed to the web server. These functions look at no file.
import { hasAny, OWNER_WRITE, SETGID, without } from '../system/modes.ts';
import type { Inode, Ownership, Zone } from './entry.ts';
import { isStrangers } from './guards.ts';
import { ownershipOf, type SiteIds } from './wanted.ts';

export interface SiteAfterStep extends SiteIds {
  adoptUids: number[];
  isUnderProfile: boolean;
}

/** `byProfile` is what `fix` would make of it. This changes only the owner's own files. */
export function wantedAfterStep(
  inode: Inode,
  zone: Zone,
  byProfile: Ownership,
  site: SiteAfterStep,
): Ownership {
  const now = ownershipOf(inode);
  // The walk refuses a stranger's, and so keeps out of it.
  if (isStrangers(inode, byProfile.uid, site)) return byProfile;
  // The web user's is right as it is, and so its folders are entered.
  if (inode.uid !== site.uid || byProfile.uid !== site.uid) return now;

  if (zone === 'writable') return byProfile;
  // Until then, the web server may be reading the site as "other".
  if (!site.isUnderProfile) return now;
  const isCode = zone === 'code' || zone === 'htaccess';
  if (isCode && !hasLostGroup(inode, byProfile)) return now;

  // An application may make a folder read-only on purpose.
  const isReadOnly = !hasAny(inode.mode, OWNER_WRITE);
  return isReadOnly ? { ...byProfile, mode: without(byProfile.mode, OWNER_WRITE) } : byProfile;
}

/** A step that writes only code may still have made an upload folder, which then lacks the group. */
export function entersAfterStep(
  inode: Inode,
  zone: Zone,
  wroteUploads: boolean,
  { gid }: SiteIds,
): boolean {
  if (zone === 'git') return false;
  return zone !== 'writable' || wroteUploads || inode.gid !== gid;
}

function hasLostGroup(inode: Inode, wanted: Ownership): boolean {
  const lacksSetgid = hasAny(wanted.mode, SETGID) && !hasAny(inode.mode, SETGID);
  return inode.gid !== wanted.gid || lacksSetgid;
}
