// Backups lie in the owner's private work folder. One counts only once its record is beside it.
import * as fs from 'node:fs';
import { join } from 'node:path';
import type { Database } from '../applications/hooks.ts';
import { digestOf, flawOf } from '../databases/completeness.ts';
import { messageOf, SiterunError } from '../protocol/errors.ts';
import { flush, writeStored } from '../system/files.ts';
import type { Context } from '../worker/context.ts';
import { newStamp, readStored, STAMP } from '../worker/stored.ts';
import { atUri, type BackedUpSite } from './multisite.ts';
import { readReleases } from './release-records.ts';

const KEPT_BEFORE_WARNING = 5;

/** One database's dump. */
interface Dump {
  /** The site of a multisite that it was made through. */
  uri?: string;
  bytes: number;
  sha256: string;
  tables?: string[];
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
  /** A multisite's other databases. */
  others?: Dump[];
}

export const dumpsOf = (backup: Backup): Dump[] => [backup, ...(backup.others ?? [])];

export const sizeOf = (backup: Backup): number =>
  dumpsOf(backup).reduce((sum, { bytes }) => sum + bytes, 0);

const folderOf = ({ workFolder }: Context): string => join(workFolder, 'backups');
const dumpFile = (id: string, index: number, context: Context): string =>
  join(folderOf(context), index === 0 ? `${id}.dump` : `${id}.${index + 1}.dump`);
const recordFile = (id: string, context: Context): string => join(folderOf(context), `${id}.json`);
const namesIn = (context: Context): string[] =>
  fs.existsSync(folderOf(context)) ? fs.readdirSync(folderOf(context)) : [];

/** Oldest first. */
export function listBackups(context: Context): Backup[] {
  return namesIn(context)
    .filter((name) => name.endsWith('.json') && STAMP.test(name.slice(0, -5)))
    .flatMap((name) => readStored<Backup>(join(folderOf(context), name)) ?? [])
    .sort((a, b) => a.createdAt.localeCompare(b.createdAt));
}

/** `sites` has one site for each database. */
export async function makeBackup(
  database: Database,
  about: Pick<Backup, 'reason' | 'beforeChange' | 'kept'>,
  sites: BackedUpSite[],
  code: Context,
): Promise<string> {
  const id = newStamp();
  try {
    fs.mkdirSync(folderOf(code), { recursive: true, mode: 0o700 });
    const dumps = [];
    for (const [index, site] of sites.entries()) {
      const dump = await makeDump(database, dumpFile(id, index, code), atUri(site.uri, code));
      dumps.push({ uri: site.name, ...dump });
    }
    const [first, ...others] = dumps;
    if (!first) throw new Error('The site has no database.');
    const createdAt = new Date().toISOString();
    const backup: Backup = { version: 1, id, createdAt, ...about, ...first };
    if (others.length > 0) backup.others = others;
    writeStored(recordFile(id, code), backup);
    code.channel.say(`backup ${id}: ${sizeOf(backup)} bytes`);
    return id;
  } catch (error) {
    const partials = namesIn(code).filter((name) => name.startsWith(`${id}.`));
    for (const name of partials) fs.rmSync(join(folderOf(code), name), { force: true });
    const cure = `Check the dump's output, and the free space for ${folderOf(code)}.`;
    throw new SiterunError('BACKUP_FAILED', `No backup was made. ${messageOf(error)}`, cure);
  }
}

async function makeDump(database: Database, file: string, code: Context): Promise<Dump> {
  const tables = await database.dump(file, code);
  const flaw = fs.existsSync(file) ? await flawOf(file, code.signal) : 'it was not written';
  if (flaw) throw new Error(`The dump is not whole: ${flaw}.`);
  fs.chmodSync(file, 0o600);
  flush(file);
  return { bytes: fs.statSync(file).size, sha256: await digestOf(file, code.signal), tables };
}

/** Throws unless the backup is, byte for byte, the one that was checked when it was made. */
export async function verifiedBackup(id: string, context: Context): Promise<Backup> {
  const refuse = (cause: string): never => {
    const cure = `Choose one that this lists: siterun status ${context.job.site}`;
    throw new SiterunError('BACKUP_UNUSABLE', cause, cure);
  };
  const backup = readStored<Backup>(recordFile(id, context)) ?? refuse(`There is no backup ${id}.`);
  for (const [index, { sha256 }] of dumpsOf(backup).entries()) {
    const file = dumpFile(id, index, context);
    if (!fs.existsSync(file)) refuse(`There is no backup ${id}: ${file} is missing.`);
    const digest = await digestOf(file, context.signal);
    if (digest !== sha256) refuse(`${file} has changed since it was made.`);
  }
  return backup;
}

/** Each site is addressed as for a dump. Given no address, Drush may take one from drush.yml. */
export async function loadBackup(
  database: Database,
  id: string,
  sites: BackedUpSite[],
  code: Context,
): Promise<void> {
  const backup = await verifiedBackup(id, code);
  for (const [index, { uri, tables }] of dumpsOf(backup).entries()) {
    const site = sites.find(({ name }) => name === uri) ?? { uri };
    await database.load(dumpFile(id, index, code), atUri(site.uri, code), tables);
  }
}

/** Keeps the newest, and each that a rollback or an error can name. What a killed dump left goes too. */
export function pruneBackups(needed: (string | undefined)[], context: Context): void {
  const { keepBackups } = context.policy.deploy;
  const all = listBackups(context);
  const irreplaceable = all.filter(({ kept }) => kept);
  const newest = all.filter(({ kept }) => !kept).slice(-keepBackups);
  const staying = [
    ...needed,
    ...[...irreplaceable, ...newest].map(({ id }) => id),
    all.findLast(({ beforeChange }) => beforeChange)?.id,
    ...readReleases(context).map(({ changedData }) => changedData?.backup),
  ];
  // Sorted backwards, a record goes before its dumps.
  for (const name of namesIn(context).sort().reverse()) {
    const [id = ''] = name.split('.');
    if (STAMP.test(id) && !staying.includes(id)) fs.rmSync(join(folderOf(context), name));
  }
  if (irreplaceable.length <= Math.max(keepBackups, KEPT_BEFORE_WARNING)) return;
  context.channel.warn(
    `${irreplaceable.length} backups are kept because a restore replaced what they hold, and "siterun status" marks them. Once you have what you need from one, run: rm ${folderOf(context)}/ID.*`,
  );
}
