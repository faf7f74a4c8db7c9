// Backups lie in the owner's private work folder. One counts only once its record is beside it.
import * as fs from 'node:fs';
import { join } from 'node:path';
import { digestOf } from '../../databases/dump-file.ts';
import { SiterunError } from '../../protocol/errors.ts';
import type { Context } from '../../worker/context.ts';
import { readStored, STAMP } from '../../worker/stored.ts';
import type { DumpFacts } from '../database.ts';

/** One file of a backup. */
export interface Part {
  bytes: number;
  sha256: string;
}

/** One database's dump. */
export interface Dump extends Part, DumpFacts {
  /** The site of a multisite that it was made through. */
  uri?: string;
  /** Equal for two dumps of one database. */
  identity?: string;
}

export interface Backup extends Dump {
  version: 1;
  id: string;
  createdAt: string;
  reason: string;
  /** Set if the data was about to change, which makes it the one that an error may have named. */
  beforeChange?: boolean;
  /** A restore replaced what it holds, so it may have the only copy of a write. It is never pruned. */
  kept?: boolean;
  /** A backup step made it. */
  onDemand?: boolean;
  /** It has files alone, and what it says of a dump means nothing. */
  noDatabase?: boolean;
  /** A multisite's other databases. */
  others?: Dump[];
  files?: Part;
}

export const dumpsOf = (backup: Backup): Dump[] =>
  backup.noDatabase ? [] : [backup, ...(backup.others ?? [])];

export const sizeOf = (backup: Backup): number =>
  dumpsOf(backup).reduce((sum, { bytes }) => sum + bytes, backup.files?.bytes ?? 0);

export const storeOf = ({ workFolder }: Context): string => join(workFolder, 'backups');
export const recordFile = (store: string, id: string): string => join(store, `${id}.json`);
export const filesArchive = (store: string, id: string): string =>
  join(store, `${id}.files.tar.gz`);
export const dumpFile = (store: string, id: string, index: number): string =>
  join(store, index === 0 ? `${id}.dump` : `${id}.${index + 1}.dump`);

export const namesIn = (store: string): string[] =>
  fs.existsSync(store) ? fs.readdirSync(store) : [];

/** Oldest first. */
export function listBackups(context: Context): Backup[] {
  const store = storeOf(context);
  return namesIn(store)
    .filter((name) => name.endsWith('.json') && STAMP.test(name.slice(0, -5)))
    .flatMap((name) => readStored<Backup>(join(store, name)) ?? [])
    .sort((a, b) => a.createdAt.localeCompare(b.createdAt));
}

/** Throws unless the backup is, byte for byte, the one that was checked when it was made. */
export async function verifiedBackup(id: string, context: Context): Promise<Backup> {
  const refuse = (cause: string): never => {
    const cure = `Choose one that this lists: siterun status ${context.job.site}`;
    throw new SiterunError('BACKUP_UNUSABLE', cause, cure);
  };
  const store = storeOf(context);
  const backup = readStored<Backup>(recordFile(store, id)) ?? refuse(`There is no backup ${id}.`);
  const parts = dumpsOf(backup).map((dump, index): [string, Part] => [
    dumpFile(store, id, index),
    dump,
  ]);
  if (backup.files) parts.push([filesArchive(store, id), backup.files]);
  for (const [file, { sha256 }] of parts) {
    if (!fs.existsSync(file)) refuse(`There is no backup ${id}: ${file} is missing.`);
    const digest = await digestOf(file, context.signal);
    if (digest !== sha256) refuse(`${file} has changed since it was made.`);
  }
  return backup;
}
