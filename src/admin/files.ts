import * as fs from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { readStart, writeFlushed } from '../system/files.ts';
import { resolveRootOwned } from '../system/root-owned.ts';

export const CLI = '/usr/local/bin/siterun';
export const LOGROTATE = '/etc/logrotate.d/siterun';

export type Say = (line: string) => void;

/** Makes a folder and its parents, and only where root alone can change them. */
export function makeRootFolder(path: string, mode: number): void {
  if (!fs.existsSync(path)) {
    makeRootFolder(dirname(path), 0o755);
    fs.mkdirSync(path);
    // Not left to mkdir, which obeys the operator's umask and inherits setgid.
    fs.chmodSync(path, mode);
  }
  resolveRootOwned(path);
}

/** Whether root alone can change the nearest folder above a path that exists. */
export function rootCanMake(path: string): boolean {
  try {
    const parent = dirname(path);
    if (!fs.lstatSync(parent, { throwIfNoEntry: false })) return rootCanMake(parent);
    return fs.statSync(resolveRootOwned(parent)).isDirectory();
  } catch {
    return false;
  }
}

/**
 * Makes an owner's folder in one of root's, where the owner cannot swap it for a link.
 * Returns where a former owner's folder went, if there was one.
 */
export function makeOwnersFolder(path: string, uid: number): string | undefined {
  makeRootFolder(dirname(path), 0o755);
  const existing = fs.lstatSync(path, { throwIfNoEntry: false });
  if (existing?.uid === uid) return undefined;
  // Root does not chown what a tenant filled, and the new owner has no claim to it.
  const aside = existing && `${path}_${Date.now()}`;
  if (aside) fs.renameSync(path, aside);
  fs.mkdirSync(path, { mode: 0o700 });
  fs.chownSync(path, uid, 0);
  return aside;
}

/** A name beside the file. sudo passes over it, because it has a dot. */
export const draftOf = (path: string): string => join(dirname(path), `.${basename(path)}.new`);

export function writeDraft(path: string, content: Buffer | string, mode: number): string {
  const draft = draftOf(path);
  fs.rmSync(draft, { force: true });
  writeFlushed(draft, content, { mode: 0o600, flag: 'wx' });
  fs.chmodSync(draft, mode);
  return draft;
}

/** A job that starts meanwhile sees the old file or the new one, never part of either. */
export function replaceFile(path: string, content: Buffer | string, mode: number): void {
  fs.renameSync(writeDraft(path, content, mode), path);
}

export function isWrittenBySiterun(path: string): boolean {
  const isFile = fs.lstatSync(path, { throwIfNoEntry: false })?.isFile() ?? false;
  return isFile && /^[#;] Written by siterun/m.test(readStart(path, 200).toString('latin1'));
}
