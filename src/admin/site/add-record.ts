// What `site add` remembers of the run that made a policy, so that it can tell a repeat of that run.
import { rmSync } from 'node:fs';
import { parseJson } from '../../protocol/validation.ts';
import { STATE } from '../../system/paths.ts';
import { readRootOwnedFile } from '../../system/root-owned.ts';
import { makeRootFolder, replaceFile } from '../files.ts';
import type { RequestDigest } from './request.ts';

const ADDED = `${STATE}/added`;

export interface AddRecord extends RequestDigest {
  /** What that run was to make in a new root, once the policy was in force. */
  firstFolders: string[];
}

export const addRecordFile = (site: string): string => `${ADDED}/${site}.json`;

export function writeAddRecord(site: string, record: AddRecord): void {
  makeRootFolder(ADDED, 0o700);
  replaceFile(addRecordFile(site), `${JSON.stringify({ version: 1, ...record })}\n`, 0o600);
}

/** A damaged record is as good as none, which makes the comparison stricter. */
export function readAddRecord(site: string): AddRecord | undefined {
  const text = readRootOwnedFile(addRecordFile(site))?.toString();
  const stored = parseJson(text ?? '') as Partial<AddRecord> | null | undefined;
  const { sha256, namesBranches = false, firstFolders } = stored ?? {};
  if (typeof sha256 !== 'string' || !Array.isArray(firstFolders)) return undefined;
  return { sha256, namesBranches, firstFolders };
}

export function removeAddRecord(site: string): void {
  rmSync(addRecordFile(site), { force: true });
}
