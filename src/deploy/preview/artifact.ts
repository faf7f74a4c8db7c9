import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { join, posix } from 'node:path';
import { keptPaths } from '../../worker/artifact/sync-tree.ts';
import { stagingFolder, type Context } from '../../worker/context.ts';
import { countDifferences } from '../../worker/sync.ts';
import type { Comparison } from './preview.ts';

/** Counting the changed files reads both trees whole, which only a dry run takes the time for. */
export async function compareArtifact(live: string, site: Context): Promise<Comparison> {
  const staging = stagingFolder(site);
  const filesIn = (folder: string): string[] =>
    readdirSync(join(staging, folder), { withFileTypes: true }).flatMap((entry) => {
      const path = posix.join(folder, entry.name);
      if (entry.isFile()) return path;
      return entry.isDirectory() && entry.name !== 'vendor' ? filesIn(path) : [];
    });
  const notCode = [...keptPaths(site.policy), 'REVISION'];
  const isCounted = site.dryRun && existsSync(live);
  return {
    changedFiles: isCounted ? await countDifferences(staging, live, notCode, site) : undefined,
    paths: filesIn('.'),
    read: (path) => Promise.resolve(readFileSync(join(staging, path), 'utf8')),
  };
}
