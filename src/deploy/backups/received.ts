// Opens the file that came with an import: a downloaded backup, or a dump by itself.
import * as fs from 'node:fs';
import { join } from 'node:path';
import { digestOf, readUncompressed } from '../../databases/dump-file.ts';
import type { Driver } from '../../databases/engine.ts';
import { validateManifest } from '../../generated/Manifest.js';
import { SiterunError, tolerate } from '../../protocol/errors.ts';
import { parseJson, quote } from '../../protocol/validation.ts';
import { readAtMost } from '../../system/files.ts';
import { receivedFile, type Context } from '../../worker/context.ts';
import { MANIFEST, type Manifest } from './manifest.schema.ts';
import { untar } from './tar.ts';

const TAR_MAGIC = { text: 'ustar', at: 257 };
const MAX_MANIFEST_BYTES = 1024 * 1024;

export interface ReceivedDump {
  file: string;
  engine?: Driver;
  uri?: string;
  identity?: string;
}

export interface Received {
  /** Whose backup it says it is. */
  site?: string;
  dumps: ReceivedDump[];
  files?: string;
}

export async function openReceived(site: Context): Promise<Received> {
  const file = receivedFile(site);
  if (!(await isTar(file, site))) return { dumps: [{ file }] };

  const folder = join(site.tmp, 'import');
  await untar(file, folder, site.policy.artifact, site);
  fs.rmSync(file);
  const manifest = readManifest(folder);
  const parts = [...manifest.databases, ...(manifest.files ? [manifest.files] : [])];
  const expected = [MANIFEST, ...parts.map((part) => part.file)];
  const extra = fs.readdirSync(folder).find((name) => !expected.includes(name));
  if (extra !== undefined) refuse(`has ${quote(extra)}, which its ${MANIFEST} does not list`);
  if (parts.length === 0) refuse('holds nothing');
  for (const { file: name, size, sha256 } of parts) {
    const path = join(folder, name);
    if (!isFile(path)) refuse(`lacks ${name}, so it is cut off`);
    const isSame =
      fs.statSync(path).size === size && (await digestOf(path, site.signal)) === sha256;
    if (!isSame) refuse(`is damaged: ${name} is not the file that was backed up`);
  }
  return {
    site: manifest.site,
    dumps: manifest.databases.map((dump) => ({ ...dump, file: join(folder, dump.file) })),
    files: manifest.files && join(folder, manifest.files.file),
  };
}

/** A broken gzip stream is left to the dump's examination, which explains it. */
async function isTar(file: string, site: Context): Promise<boolean> {
  const { text, at } = TAR_MAGIC;
  let start = Buffer.alloc(0);
  try {
    for await (const chunk of readUncompressed(file, 'read', site)) {
      start = Buffer.concat([start, chunk]);
      if (start.length >= at + text.length) break;
    }
  } catch {
    site.signal.throwIfAborted();
  }
  return start.includes(0) && start.toString('latin1', at, at + text.length) === text;
}

const isFile = (path: string): boolean =>
  fs.lstatSync(path, { throwIfNoEntry: false })?.isFile() ?? false;

function readManifest(folder: string): Manifest {
  const file = join(folder, MANIFEST);
  if (!isFile(file)) {
    const cause = `The tar file has no ${MANIFEST}, so it is no backup of siterun's.`;
    throw new SiterunError(
      'BACKUP_UNUSABLE',
      cause,
      "Give the SQL dump in it, or convert pg_dump's format: pg_restore --file=dump.sql FILE",
    );
  }
  const manifest = parseJson(tolerate(() => readAtMost(file, MAX_MANIFEST_BYTES).toString()) ?? '');
  if (validateManifest(manifest)) return manifest;
  return refuse(`has a ${MANIFEST} that is damaged, or from a later siterun`);
}

function refuse(cause: string): never {
  throw new SiterunError('BACKUP_UNUSABLE', `The backup ${cause}.`, 'Download or copy it again.');
}
