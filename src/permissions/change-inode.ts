import { chmodSync, chownSync, fstatSync } from 'node:fs';
import { isLinkMode, masked, PERMISSION_BITS, without } from '../system/modes.ts';
import { pathOf } from '../system/pinned.ts';
import type { Inode, Ownership } from './entry.ts';

/** Narrows the mode before the owner changes, so that no moment is more open than either end. */
export function changeInode(fd: number, inode: Inode, wanted: Ownership): void {
  const path = pathOf(fd);
  const changesHands = inode.uid !== wanted.uid || inode.gid !== wanted.gid;
  if (isLinkMode(inode.mode)) {
    if (changesHands) chownSync(path, wanted.uid, wanted.gid);
    return;
  }

  const isWider = without(masked(inode.mode, PERMISSION_BITS), wanted.mode) !== 0;
  const narrowsFirst = changesHands && isWider;
  if (narrowsFirst) chmodSync(path, masked(inode.mode, wanted.mode));
  if (changesHands) chownSync(path, wanted.uid, wanted.gid);

  // Until the chown, the former owner could still set any mode. A look costs less than a chmod.
  const hasItsMode = narrowsFirst && masked(fstatSync(fd).mode, PERMISSION_BITS) === wanted.mode;
  if (!hasItsMode) chmodSync(path, wanted.mode);
}
