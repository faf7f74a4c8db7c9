// Node has no openat() or fchmodat(). An O_PATH descriptor pins an inode without opening it, so a
// FIFO cannot block and a device is not touched, and /proc/self/fd/N then names that inode alone.
import * as fs from 'node:fs';
import { basename, dirname } from 'node:path';
import type { Ownership, Pinned } from '../permissions/walk.types.ts';
import { errnoOf, messageOf, SiterunError, tolerate } from '../protocol/errors.ts';
import { resolveRootOwned } from './root-owned.ts';

const O_PATH = 0o10000000;

export const pathOf = (fd: number): string => `/proc/self/fd/${fd}`;

/** Names are bytes, held in a string as Latin-1 so that none is ever corrupted. */
export const asBytes = (name: string): string | Buffer =>
  /[\x80-\xff]/.test(name) ? Buffer.from(name, 'latin1') : name;

/** Pins the last part of a path. If that is a link, it pins the link. */
export function pin(path: string | Buffer): number {
  return fs.openSync(path, O_PATH | fs.constants.O_NOFOLLOW);
}

/** Pins a site's root, following only links that root alone can have placed. */
export function pinSiteRoot(root: string): number {
  try {
    return pinFolder(root);
  } catch (error) {
    const reason = errnoOf(error) ?? messageOf(error);
    const cure = 'Name the real folder in the policy, then run: sudo siterun apply';
    throw new SiterunError('SITE_ROOT_UNUSABLE', `Cannot open ${root} (${reason}). ${cure}`);
  }
}

/** Follows no tenant's link, so the answer tells nothing about the rest of the host. */
export function existsInSite(path: string): boolean {
  const folder = tolerate(() => pinFolder(dirname(path)));
  if (folder === undefined) return false;
  const found = tolerate(() => fs.lstatSync(`${pathOf(folder)}/${basename(path)}`));
  fs.closeSync(folder);
  return found !== undefined;
}

function pinFolder(path: string, links = 0): number {
  if (path === '/') return pin('/');
  const parent = pinFolder(dirname(path), links);
  try {
    const fd = pin(`${pathOf(parent)}/${basename(path)}`);
    const stats = fs.fstatSync(fd);
    if (stats.isDirectory()) return fd;
    fs.closeSync(fd);
    if (!stats.isSymbolicLink()) throw new Error(`${path} is not a folder`);
    const folder = resolveRootOwned(dirname(path));
    const target = fs.readlinkSync(`${folder}/${basename(path)}`);
    if (links === 40) throw new Error('a loop of links');
    return pinFolder(target.startsWith('/') ? target : `${folder}/${target}`, links + 1);
  } finally {
    fs.closeSync(parent);
  }
}

export function mountPoints(): string[] {
  const table = fs.readFileSync('/proc/self/mountinfo', 'latin1').trim().split('\n');
  const unescape = (code: string): string => String.fromCharCode(parseInt(code.slice(1), 8));
  return table.map((row) => (row.split(' ')[4] ?? '').replace(/\\\d{3}/g, unescape));
}

/**
 * Returns a test for mount points. Only mount ids tell a bind mount from its surroundings, and they
 * are slow to read. But a mount point cannot be renamed, so only an entry with the name of one
 * needs them, or a folder on another device, which may have been mounted since.
 */
export function mountPointFinder(): (inode: Pinned) => boolean {
  const names = new Set(mountPoints().map((path) => basename(path)));
  const mountOf = (fd: number): string | undefined =>
    /mnt_id:\s*\d+/.exec(fs.readFileSync(`/proc/self/fdinfo/${fd}`, 'latin1'))?.[0];
  return ({ fd, stats, entry: { name, parent } }) => {
    const suspect = names.has(name) || (stats.isDirectory() && stats.dev !== parent?.stats.dev);
    return parent !== undefined && suspect && mountOf(fd) !== mountOf(parent.fd);
  };
}

/** Whether the inode has another name, or had one that was removed just after it was pinned. */
export function isLinkedElsewhere(fd: number, stats: fs.Stats, name: string): boolean {
  if (stats.isDirectory()) return false;
  return stats.nlink !== 1 || basename(fs.readlinkSync(pathOf(fd), 'latin1')) !== name;
}

/** Reading a folder whole is faster, but its size is not root's to choose. */
export function* namesIn({ fd, stats }: Pinned): Generator<string> {
  if (stats.size < 2 ** 20) return yield* fs.readdirSync(pathOf(fd), 'latin1');
  const folder = fs.opendirSync(pathOf(fd), { encoding: 'buffer' as BufferEncoding });
  for (let entry; (entry = folder.readSync());) yield Buffer.from(entry.name).toString('latin1');
  folder.closeSync();
}

/** Narrows the mode before the owner changes, so that no moment is more open than either end. */
export function repair(fd: number, stats: fs.Stats, { uid, gid, mode }: Ownership): true {
  const path = pathOf(fd);
  const link = stats.isSymbolicLink();
  const handOver = stats.uid !== uid || stats.gid !== gid;
  const narrows = handOver && !link && (stats.mode & 0o7777 & ~mode) !== 0;
  if (narrows) fs.chmodSync(path, stats.mode & mode);
  if (handOver) fs.chownSync(path, uid, gid);
  // Until the chown, the former owner could still set any mode. A look costs less than a chmod.
  if (!link && !(narrows && (fs.fstatSync(fd).mode & 0o7777) === mode)) fs.chmodSync(path, mode);
  return true;
}
