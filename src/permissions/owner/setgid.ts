import type { Stats } from 'node:fs';
import { SETGID } from '../../system/modes.ts';

export const isMemberOf = (gid: number): boolean => process.getgroups?.().includes(gid) ?? false;

/** Whether a chmod by this user is sure to cost no folder its setgid bit. */
export const mayChmod = (stats: Stats): boolean =>
  !stats.isDirectory() || !(stats.mode & SETGID) || isMemberOf(stats.gid);
