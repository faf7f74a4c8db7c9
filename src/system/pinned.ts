// Node has no openat() or fchmodat(). An O_PATH descriptor pins an inode without opening it, so a
// FIFO cannot block and a device is not touched, and /proc/self/fd/N then names that inode alone.
import * as fs from 'node:fs';
import { basename, dirname } from 'node:path';
import { errnoOf, reasonOf, SiterunError, tolerate } from '../protocol/errors.ts';
import { resolveRootOwned } from './root-owned.ts';

const O_PATH = 0o10000000;
const MAX_LINKS = 40;

export const pathOf = (fd: number): string => `/proc/self/fd/${fd}`;

/** Names are bytes, held in a string as Latin-1 so that none is ever corrupted. */
export const toSitePath = (text: string): string => Buffer.from(text).toString('latin1');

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
    const reason = reasonOf(error);
    const remedy = 'Name the real folder in the policy, then run: sudo siterun apply';
    throw new SiterunError('SITE_ROOT_UNUSABLE', `Cannot open ${root} (${reason}). ${remedy}`);
  }
}

/**
 * Follows no tenant's link, so the answer tells nothing about the rest of the host. A path behind
 * such a link is `unknown`.
 */
export function lookInSite(path: string): 'found' | 'missing' | 'unknown' {
  try {
    withPinnedParent(path, (pinned) => fs.lstatSync(pinned));
    return 'found';
  } catch (error) {
    return errnoOf(error) === 'ENOENT' ? 'missing' : 'unknown';
  }
}

/** What a link says. Undefined if it is none. */
export function readLinkInSite(path: string): string | undefined {
  return tolerate(() => withPinnedParent(path, (pinned) => fs.readlinkSync(pinned)));
}

function withPinnedParent<T>(path: string, use: (pinned: string) => T): T {
  const folder = pinFolder(dirname(path));
  try {
    return use(`${pathOf(folder)}/${basename(path)}`);
  } finally {
    fs.closeSync(folder);
  }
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
    if (links === MAX_LINKS) throw new Error('a loop of links');
    return pinFolder(target.startsWith('/') ? target : `${folder}/${target}`, links + 1);
  } finally {
    fs.closeSync(parent);
  }
}
