// What Composer installed in a release, so that a later one can tell whether it may have the same.
import { mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { tolerate } from '../../protocol/errors.ts';
import { writeStored } from '../../system/files.ts';
import type { Context } from '../../worker/context.ts';
import { readStored } from '../../worker/stored.ts';
import type { Installed } from './installed.ts';

export interface Package {
  name: string;
  /** Its directory, from the top of the release. */
  path: string;
  /** Of the names, sizes and times of its files, as Composer left them. */
  digest: string;
}

export interface PackagesRecord {
  version: 1;
  /** The digest of all that decided them. */
  inputs: string;
  installed: Installed;
  /** Those that another release may take. */
  packages: Package[];
  /** The names of those that must be installed anew each time, since a script or a plugin writes to them. */
  rewritten: string[];
  /** What else the installation made, which each later one must make too. */
  products: string[];
  /** When their modes had been set, in milliseconds since 1970. Any later change is an edit. */
  sealedAt?: number;
}

export const packagesFile = (id: string, { workFolder }: Context): string =>
  join(workFolder, 'indexes', `${id}.packages`);

/** One that is damaged costs only an installation. */
export const readPackages = (id: string, site: Context): PackagesRecord | undefined =>
  tolerate(() => readStored<PackagesRecord>(packagesFile(id, site)));

export function writePackages(id: string, record: PackagesRecord, site: Context): void {
  mkdirSync(join(site.workFolder, 'indexes'), { recursive: true });
  writeStored(packagesFile(id, site), record);
}

export function sealPackages(id: string, site: Context): void {
  const record = readPackages(id, site);
  if (!record || record.sealedAt !== undefined) return;
  writePackages(id, { ...record, sealedAt: Date.now() + 1 }, site);
}
