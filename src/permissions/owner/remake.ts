// Replaces a file or folder with one that was born in a setgid folder. Each function returns false,
// with all as it was, if that cannot be done. Like the walk, they go through pinned folders only.
import { createHash, randomUUID } from 'node:crypto';
import * as fs from 'node:fs';
import { SETGID } from '../../system/modes.ts';
import { asBytes, pathOf, pin } from '../../system/pinned.ts';
import type { Ownership, Pinned } from '../entry.ts';
import { differs } from '../wanted.ts';
import { openFolder } from './open-folder.ts';
import { mayChmod } from './setgid.ts';

const inside = (folder: number, name: string): string | Buffer =>
  asBytes(`${pathOf(folder)}/${name}`);

export function remakeFile({ fd, stats, entry }: Pinned, { gid, mode }: Ownership): boolean {
  const draft = draftPath(entry.parent, gid);
  if (!draft || !entry.parent || stats.nlink !== 1) return false;
  const parent = entry.parent.fd;
  const open: number[] = [];
  try {
    const copy = fs.openSync(draft, 'wx', 0o600);
    open.push(copy);
    const source = fs.openSync(pathOf(fd), 'r');
    open.push(source);
    const buffer = Buffer.allocUnsafe(Math.min(stats.size + 1, 1024 * 1024));
    for (let size; (size = fs.readSync(source, buffer));)
      fs.writeFileSync(copy, buffer.subarray(0, size));
    // Somebody is writing to it, and would go on writing to the old one.
    if (fs.fstatSync(source).ctimeMs !== stats.ctimeMs) return false;
    fs.futimesSync(copy, stats.atimeMs / 1000, stats.mtimeMs / 1000);
    fs.fchmodSync(copy, mode);
    // The only copy must be on disk before the old one goes.
    fs.fsyncSync(copy);
    whileWritable(parent, () => fs.renameSync(draft, inside(parent, entry.name)));
    return true;
  } catch {
    return false;
  } finally {
    open.forEach((one) => fs.closeSync(one));
    fs.rmSync(draft, { force: true });
  }
}

export function remakeFolder({ fd, entry }: Pinned, wanted: Ownership): boolean {
  const draft = draftPath(entry.parent, wanted.gid);
  if (!draft || !entry.parent || !(wanted.mode & SETGID)) return false;
  const parent = entry.parent.fd;
  // Always the same name for the same folder, so that the next walk finishes a move that was killed.
  const digest = createHash('sha256').update(entry.name).digest('hex').slice(0, 16);
  const beside = inside(parent, `.siterun-moving-${digest}`);
  const born = { ...wanted, mode: wanted.mode | 0o700 };
  try {
    assertMovable(fd);
    whileWritable(parent, () => {
      if (!fs.lstatSync(beside, { throwIfNoEntry: false })) {
        makeFolder(draft, born.mode);
        fs.renameSync(draft, beside);
      }
      const fresh = pin(beside);
      try {
        const stats = fs.fstatSync(fresh);
        if (!stats.isDirectory() || differs(stats, born)) throw new Error('it was not born right');
        whileWritable(fd, () => moveOver(fd, fresh, beside, inside(parent, entry.name)));
      } catch (error) {
        fs.rmdirSync(beside);
        throw error;
      } finally {
        fs.closeSync(fresh);
      }
    });
    return true;
  } catch {
    if (fs.existsSync(draft)) fs.rmdirSync(draft);
    return false;
  }
}

/** A free name in the nearest folder that hands down this group. */
function draftPath(folder: Pinned | undefined, gid: number): string | undefined {
  if (!folder) return undefined;
  const { uid, mode, ...stats } = fs.fstatSync(folder.fd);
  const fits = stats.gid === gid && mode & SETGID && uid === process.getuid?.() && mode & 0o200;
  return fits
    ? `${pathOf(folder.fd)}/.siterun-${randomUUID()}`
    : draftPath(folder.entry.parent, gid);
}

/** Moving a folder rewrites its "..". Better to find out now than with half the uploads away. */
function assertMovable(folder: number): void {
  for (const child of fs.readdirSync(pathOf(folder), { encoding: 'buffer', withFileTypes: true })) {
    if (child.isDirectory())
      fs.accessSync(inside(folder, child.name.toString('latin1')), fs.constants.W_OK);
  }
}

function makeFolder(path: string, mode: number): void {
  const umask = process.umask(0);
  try {
    fs.mkdirSync(path, mode);
  } finally {
    process.umask(umask);
  }
}

/** A rename replaces only a folder that is empty, so an upload that comes meanwhile is never lost. */
function moveOver(old: number, fresh: number, from: fs.PathLike, to: fs.PathLike): void {
  const moveAll = (source: number, target: number): void => {
    for (const name of fs.readdirSync(pathOf(source), 'latin1'))
      fs.renameSync(inside(source, name), inside(target, name));
  };
  try {
    moveAll(old, fresh);
    fs.renameSync(from, to);
  } catch (error) {
    moveAll(fresh, old);
    throw error;
  }
}

/** A repair is not worth a folder's setgid bit, so where it would cost that, the action just fails. */
function whileWritable(folder: number, action: () => void): void {
  const stats = fs.fstatSync(folder);
  const close = mayChmod(stats) ? openFolder(pathOf(folder), stats) : undefined;
  try {
    action();
  } finally {
    close?.();
  }
}
