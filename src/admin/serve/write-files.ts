// Changes to files and folders, each of which can be taken back.
import * as fs from 'node:fs';
import { dirname, resolve } from 'node:path';
import { SiterunError } from '../../protocol/errors.ts';
import { resolveRootOwned } from '../../system/root-owned.ts';
import { isWrittenBySiterun, makeRootFolder, replaceFile } from '../files.ts';
import type { PlannedFile } from './serve.types.ts';
import type { OnFailure } from './undo.ts';

type Place = Omit<PlannedFile, 'content'>;

const look = (path: string): fs.Stats | undefined => fs.lstatSync(path, { throwIfNoEntry: false });

function leadsTo(link: string, path: string): boolean {
  return !!look(link)?.isSymbolicLink() && resolve(dirname(link), fs.readlinkSync(link)) === path;
}

export function assertOursToWrite({ path, link }: Place): void {
  const foreign =
    (look(path) && !isWrittenBySiterun(path) && path) ||
    (link && look(link) && !leadsTo(link, path) && link);
  if (!foreign) return;
  const cause = `${foreign} exists, and siterun did not write it.`;
  throw new SiterunError('FILE_UNTRUSTED', cause, 'Move it away.');
}

export function makeFolder(path: string, onFailure: OnFailure): void {
  if (look(path)) return void resolveRootOwned(path);
  makeFolder(dirname(path), onFailure);
  makeRootFolder(path, 0o755);
  onFailure(() => fs.rmdirSync(path));
}

/** A folder that one user alone may use. Its parent is root's, so that user cannot swap it. */
export function makePrivateFolder(path: string, uid: number, onFailure: OnFailure): void {
  makeFolder(dirname(path), onFailure);
  const before = look(path);
  if (before?.uid === uid) return;
  if (before) onFailure(() => fs.lchownSync(path, before.uid, before.gid));
  else {
    fs.mkdirSync(path, { mode: 0o700 });
    fs.chmodSync(path, 0o700);
    onFailure(() => fs.rmdirSync(path));
  }
  fs.lchownSync(path, uid, 0);
}

/** Keeps the mode and the group of a file that exists. Returns whether it changed. */
export function rewrite(path: string, content: string | undefined, onFailure: OnFailure): boolean {
  const before = look(path);
  const old = before && fs.readFileSync(path);
  if (old?.toString() === content) return false;
  const put = (bytes: Buffer | string | undefined): void => {
    if (bytes === undefined) return fs.rmSync(path);
    replaceFile(path, bytes, (before?.mode ?? 0o644) & 0o777);
    if (before) fs.lchownSync(path, before.uid, before.gid);
  };
  put(content);
  onFailure(() => put(old));
  return true;
}

export function writeFile({ path, content, link }: PlannedFile, onFailure: OnFailure): boolean {
  makeFolder(dirname(path), onFailure);
  const changed = rewrite(path, content, onFailure);
  if (link === undefined || look(link)) return changed;
  makeFolder(dirname(link), onFailure);
  fs.symlinkSync(path, link);
  onFailure(() => fs.rmSync(link));
  return true;
}

/** Leaves alone what siterun did not write. Returns whether there was a file to remove. */
export function removeFile({ path, link }: Place, onFailure: OnFailure): boolean {
  if (!isWrittenBySiterun(path)) return false;
  if (link !== undefined && leadsTo(link, path)) {
    const target = fs.readlinkSync(link);
    fs.rmSync(link);
    onFailure(() => fs.symlinkSync(target, link));
  }
  return rewrite(path, undefined, onFailure);
}
