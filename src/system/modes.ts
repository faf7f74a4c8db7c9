import { constants } from 'node:fs';

export const SETUID = 0o4000;
export const SETGID = 0o2000;
export const STICKY = 0o1000;

export const OWNER_WRITE = 0o200;
export const OWNER_EXECUTE = 0o100;
export const GROUP_READ = 0o040;
export const GROUP_WRITE = 0o020;
export const GROUP_EXECUTE = 0o010;
export const OTHERS_READ = 0o004;
export const OTHERS_WRITE = 0o002;
export const OTHERS_EXECUTE = 0o001;

export const ALL_READ = 0o444;
export const GROUP_ALL = 0o070;
export const OTHERS_ALL = 0o007;
/** An ACL that lets anyone write shows in the group's bits too. */
export const NON_OWNER_WRITE = GROUP_WRITE | OTHERS_WRITE;
/** Read, write and execute, without setuid, setgid and sticky. */
export const ACCESS_BITS = 0o777;
/** All that chmod sets. The rest of a mode is the inode's type. */
export const PERMISSION_BITS = 0o7777;

export const hasAny = (mode: number, bits: number): boolean => (mode & bits) !== 0;
export const hasAll = (mode: number, bits: number): boolean => (mode & bits) === bits;
export const masked = (mode: number, bits: number): number => mode & bits;
export const without = (mode: number, bits: number): number => mode & ~bits;

export const isFolderMode = (mode: number): boolean =>
  masked(mode, constants.S_IFMT) === constants.S_IFDIR;
export const isFileMode = (mode: number): boolean =>
  masked(mode, constants.S_IFMT) === constants.S_IFREG;
export const isLinkMode = (mode: number): boolean =>
  masked(mode, constants.S_IFMT) === constants.S_IFLNK;

/** A mode that the schema has accepted: always octal (640, 0640, 0o640), or u=rw,g=r,o=. */
export function parseMode(text: string): number {
  if (!text.includes('=')) return parseInt(text.replace('o', ''), 8);
  const bits = text
    .replace(/[ugo]=/g, '')
    .split(',')
    .map((letters) => ['r', 'w', 'x'].map((letter) => Number(letters.includes(letter))).join(''));
  return parseInt(bits.join(''), 2) | (text.includes('s') ? SETGID : 0);
}
