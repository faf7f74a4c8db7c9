import * as fs from 'node:fs';
import { join } from 'node:path';
import { digestOf } from '../../databases/dump-file.ts';
import { messageOf, SiterunError } from '../../protocol/errors.ts';
import { flush, writeStored } from '../../system/files.ts';
import { newStamp } from '../../worker/stored.ts';
import { identityOf } from '../database.ts';
import type { Deployment } from '../deployment.ts';
import { databasesOf, dataCodeAt } from '../multisite.ts';
import { packFiles } from './pack-files.ts';
import {
  dumpFile,
  filesArchive,
  namesIn,
  recordFile,
  sizeOf,
  storeOf,
  type Backup,
  type Dump,
  type Part,
} from './store.ts';

export interface BackupOrder extends Pick<Backup, 'reason' | 'beforeChange' | 'kept' | 'onDemand'> {
  withFiles?: boolean;
  /** Another folder than the site's own, for one that is not to stay. */
  store?: string;
}

const NO_DUMP = { noDatabase: true, bytes: 0, sha256: '' };

export async function makeBackup(order: BackupOrder, deployment: Deployment): Promise<Backup> {
  const { site } = deployment;
  const { withFiles, store = storeOf(site), ...about } = order;
  const id = newStamp();
  try {
    fs.mkdirSync(store, { recursive: true, mode: 0o700 });
    // The database first: a file that it names is then there, unless it has since been deleted.
    const [first = NO_DUMP, ...others] = await makeDumps(store, id, order, deployment);
    const createdAt = new Date().toISOString();
    const backup: Backup = { version: 1, id, createdAt, ...about, ...first };
    if (others.length > 0) backup.others = others;
    if (withFiles) {
      await packFiles(filesArchive(store, id), deployment);
      backup.files = await seal(filesArchive(store, id), site.signal);
    }
    writeStored(recordFile(store, id), backup);
    site.channel.say(`backup ${id}: ${sizeOf(backup)} bytes`);
    return backup;
  } catch (error) {
    const partials = namesIn(store).filter((name) => name.startsWith(`${id}.`));
    for (const name of partials) fs.rmSync(join(store, name), { force: true });
    const hasRemedy = error instanceof SiterunError && error.code === 'DATABASE_UNUSABLE';
    const cure = hasRemedy ? '' : `Check the dump's output, and the free space for ${store}.`;
    throw new SiterunError('BACKUP_FAILED', `No backup was made. ${messageOf(error)}`, cure);
  }
}

async function makeDumps(
  store: string,
  id: string,
  { onDemand }: BackupOrder,
  deployment: Deployment,
): Promise<Dump[]> {
  const { database } = deployment.application;
  if (!database) return [];
  const dumps = [];
  for (const [index, { uri, name }] of databasesOf(deployment).entries()) {
    const [file, code] = [dumpFile(store, id, index), dataCodeAt(uri, deployment)];
    const facts = await database.dump(file, code);
    const dump: Dump = { uri: name, ...facts, ...(await seal(file, code.signal)) };
    if (onDemand && database.serverOf) {
      dump.identity = await database
        .serverOf(code)
        .then(identityOf)
        .catch((error: unknown) => {
          // Where a policy's command made the dump, siterun itself may be unable to connect.
          if (facts.engine) throw error;
          return undefined;
        });
    }
    dumps.push(dump);
  }
  return dumps;
}

async function seal(file: string, signal: AbortSignal): Promise<Part> {
  fs.chmodSync(file, 0o600);
  flush(file);
  return { bytes: fs.statSync(file).size, sha256: await digestOf(file, signal) };
}
