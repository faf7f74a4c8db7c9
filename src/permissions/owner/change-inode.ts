// An owner outside the web group cannot give anything that group, and any chmod of theirs clears a
// folder's setgid bit for good. But what they make in a setgid folder is born with both.
import { chmodSync } from 'node:fs';
import {
  GROUP_ALL,
  masked,
  OTHERS_WRITE,
  PERMISSION_BITS,
  SETGID,
  SETUID,
  without,
} from '../../system/modes.ts';
import { pathOf } from '../../system/pinned.ts';
import { changeInode } from '../change-inode.ts';
import type { Ownership, Pinned } from '../entry.ts';
import { remakeFile, remakeFolder } from './remake.ts';
import { isMemberOf, mayChmod } from './setgid.ts';

const OPEN_TO_WEB = SETGID | GROUP_ALL;

/** Does what the owner can towards `wanted`, and nothing that leaves the site worse off. */
export function changeInodeAsOwner(
  inode: Pinned,
  wanted: Ownership,
): 'changed' | 'remade' | 'left' {
  const { fd, stats, entry } = inode;
  const uid = process.getuid?.();
  if (stats.uid !== uid || wanted.uid !== uid || stats.isSymbolicLink()) return 'left';
  if (isMemberOf(wanted.gid)) {
    changeInode(fd, stats, wanted);
    return 'changed';
  }

  const wrongGroup = stats.gid !== wanted.gid;
  if (stats.isDirectory()) {
    // Its contents are away for a moment, so this is only for a folder that does not work as it is.
    const unfit = entry.zone === 'writable' && (wanted.mode & OPEN_TO_WEB & ~stats.mode) !== 0;
    if ((wrongGroup || unfit) && remakeFolder(inode, wanted)) return 'remade';
  } else if (wrongGroup && remakeFile(inode, wanted)) return 'changed';

  const now = masked(stats.mode, PERMISSION_BITS);
  // With the wrong group, the web server reads as "other", and must be able to go on doing so.
  const dangerous = without(
    stats.isDirectory() ? OTHERS_WRITE : SETUID | SETGID | OTHERS_WRITE,
    wanted.mode,
  );
  const mode = wrongGroup ? now & ~dangerous : wanted.mode & ~SETGID;
  const profileDropsSetgid = !wrongGroup && !(wanted.mode & SETGID);
  if (mode === now || !(mayChmod(stats) || profileDropsSetgid)) return 'left';
  chmodSync(pathOf(fd), mode);
  return 'changed';
}
