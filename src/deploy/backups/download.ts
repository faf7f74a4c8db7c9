// A backup leaves the server as a plain tar file: backup.json, each dump, and files.tar.gz.
import { createHash } from 'node:crypto';
import { mkdtempSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { DATABASES } from '../../databases/databases.ts';
import { megabytes } from '../../protocol/quantities.ts';
import { progressReporter } from '../../system/progress-reporter.ts';
import type { Context } from '../../worker/context.ts';
import { MANIFEST, type Manifest } from './manifest.schema.ts';
import { dumpFile, dumpsOf, filesArchive, sizeOf, type Backup } from './store.ts';
import { tarOf } from './tar.ts';

function manifestOf(backup: Backup, site: string): Manifest {
  const { id, createdAt, files } = backup;
  const databases = dumpsOf(backup).map(({ bytes, sha256, engine, uri, identity }, index) => {
    const stem = index === 0 ? 'database' : `database-${index + 1}`;
    const file = engine ? `${stem}.${DATABASES[engine].extension}.gz` : `${stem}.dump`;
    return { file, size: bytes, sha256, engine, uri, identity };
  });
  const archive = files && { file: 'files.tar.gz', size: files.bytes, sha256: files.sha256 };
  return { version: 1, site, id, createdAt, databases, files: archive };
}

/** One backup always gives the same bytes. */
export async function sendBackup(
  backup: Backup,
  store: string,
  site: Context,
): Promise<{ size: number; sha256: string }> {
  const manifest = manifestOf(backup, site.job.site);
  const folder = mkdtempSync(join(site.tmp, 'download-'));
  writeFileSync(join(folder, MANIFEST), `${JSON.stringify(manifest, null, 2)}\n`);
  const sources = new Map(
    manifest.databases.map(({ file }, index) => [file, dumpFile(store, backup.id, index)]),
  );
  if (manifest.files) sources.set(manifest.files.file, filesArchive(store, backup.id));
  for (const [name, source] of sources) symlinkSync(source, join(folder, name));

  const options = [
    '--dereference',
    '--owner=0',
    '--group=0',
    '--numeric-owner',
    '--mode=0600',
    `--mtime=${backup.createdAt}`,
    MANIFEST,
    ...sources.keys(),
  ];
  const hash = createHash('sha256');
  const report = progressReporter((line) => site.channel.say(line));
  let size = 0;
  for await (const chunk of tarOf(folder, options, site)) {
    site.signal.throwIfAborted();
    hash.update(chunk);
    size += chunk.length;
    await site.channel.sendData(chunk);
    report(() => `sent ${megabytes(size)} of ${megabytes(sizeOf(backup))}`);
  }
  return { size, sha256: hash.digest('hex') };
}
