// What a walk neither changes nor enters, whatever its plan wants.
import { readlinkSync } from 'node:fs';
import { basename } from 'node:path';
import { hasAny, isFileMode, isFolderMode, isLinkMode, NON_OWNER_WRITE } from '../system/modes.ts';
import { mountIdOf, mountPoints } from '../system/mounts.ts';
import { pathOf } from '../system/pinned.ts';
import type { Entry, Inode, Ownership, Pinned } from './entry.ts';

export type Obstacle =
  'foreign-owner' | 'hard-link' | 'mount' | 'special-file' | 'too-deep' | 'error';

/** Each level holds a descriptor open. */
const MAX_DEPTH = 500;
/** The kernel cannot name an inode past 4,096 bytes, and the site's root counts towards that. */
const MAX_PATH_BYTES = 3500;

export function isTooDeep({ depth, path }: Entry): boolean {
  return depth > MAX_DEPTH || path.length > MAX_PATH_BYTES;
}

export function isSpecialFile({ mode }: Inode): boolean {
  return !isFileMode(mode) && !isFolderMode(mode) && !isLinkMode(mode);
}

/** It is not the owner's, nor that of a user whose files may be adopted, nor whose it should be. */
export function isStrangers(
  { uid }: Inode,
  wantedUid: number,
  site: { uid: number; adoptUids: number[] },
): boolean {
  return uid !== site.uid && uid !== wantedUid && !site.adoptUids.includes(uid);
}

/** Under another name, a file may be someone else's business, or be code. */
export function isSafeUnderAnyName(inode: Inode, wanted: Ownership, ownerUid: number): boolean {
  const staysOwners = inode.uid === ownerUid && wanted.uid === ownerUid;
  return staysOwners && !hasAny(wanted.mode, NON_OWNER_WRITE);
}

/** Whether the inode has another name, or had one that was removed just after it was pinned. */
export function isLinkedElsewhere({ fd, stats, entry }: Pinned): boolean {
  if (stats.isDirectory()) return false;
  return stats.nlink !== 1 || basename(readlinkSync(pathOf(fd), 'latin1')) !== entry.name;
}

/**
 * Returns a test for mount points. Only mount ids tell a bind mount from its surroundings, and they
 * are slow to read. But a mount point cannot be renamed, so only an entry with the name of one
 * needs them, or a folder on another device, which may have been mounted since.
 */
export function mountPointFinder(): (inode: Pinned) => boolean {
  const names = new Set(mountPoints().map((path) => basename(path)));
  return ({ fd, stats, entry: { name, parent } }) => {
    if (parent === undefined) return false;
    const isOnOtherDevice = stats.isDirectory() && stats.dev !== parent.stats.dev;
    if (!names.has(name) && !isOnOtherDevice) return false;
    return mountIdOf(fd) !== mountIdOf(parent.fd);
  };
}
