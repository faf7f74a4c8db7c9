// An owner outside the web group cannot give anything that group, and any chmod of theirs clears a
// folder's setgid bit for good. But what they make in a setgid folder is born with both.
import { chmodSync } from 'node:fs';
import { pathOf, repair } from '../../system/pinned.ts';
import type { Ownership, Pinned } from '../walk.types.ts';
import { remakeFile, remakeFolder } from './remake.ts';
import { isMemberOf, mayChmod, SETGID } from './setgid.ts';

const OPEN_TO_WEB = SETGID | 0o070;

/** Does what the owner can towards `wanted`, and nothing that leaves the site worse off. */
export function repairAsOwner(inode: Pinned, wanted: Ownership): 'changed' | 'remade' | 'left' {
  const { fd, stats, entry } = inode;
  const uid = process.getuid?.();
  if (stats.uid !== uid || wanted.uid !== uid || stats.isSymbolicLink()) return 'left';
  if (isMemberOf(wanted.gid)) return repair(fd, stats, wanted) && 'changed';

  const wrongGroup = stats.gid !== wanted.gid;
  if (stats.isDirectory()) {
    // Its contents are away for a moment, so this is only for a folder that does not work as it is.
    const unfit = entry.zone === 'writable' && (wanted.mode & OPEN_TO_WEB & ~stats.mode) !== 0;
    if ((wrongGroup || unfit) && remakeFolder(inode, wanted)) return 'remade';
  } else if (wrongGroup && remakeFile(inode, wanted)) return 'changed';

  const now = stats.mode & 0o7777;
  // With the wrong group, the web server reads as "other", and must be able to go on doing so.
  const dangerous = (stats.isDirectory() ? 0o002 : 0o6002) & ~wanted.mode;
  const mode = wrongGroup ? now & ~dangerous : wanted.mode & ~SETGID;
  const profileDropsSetgid = !wrongGroup && !(wanted.mode & SETGID);
  if (mode === now || !(mayChmod(stats) || profileDropsSetgid)) return 'left';
  chmodSync(pathOf(fd), mode);
  return 'changed';
}
