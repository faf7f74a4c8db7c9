// A commit's files in a shared directory are not deployed. This tells where shared/ differs from them.
import { createHash } from 'node:crypto';
import * as fs from 'node:fs';
import { join, relative } from 'node:path';
import { tolerate } from '../../protocol/errors.ts';
import { writeStored } from '../../system/files.ts';
import type { Context } from '../../worker/context.ts';
import { readStored } from '../../worker/stored.ts';
import { look } from './look.ts';

/** What only makes git keep a directory. */
const PLACEHOLDER = /^\.(gitignore|gitkeep|keep|empty)$/;
const MAX_HASHED_BYTES = 4 * 1024 * 1024;

/** Each file's path in shared/, and a digest of what the release had there. */
export type Digests = [string, string][];

interface SharedContent {
  version: 1;
  files: Digests;
}

export const contentFile = (id: string, { workFolder }: Context): string =>
  join(workFolder, 'indexes', `${id}.shared`);

/** Of the files in `folder`, by the paths that they would have in `target`. */
export function digestsIn(folder: string, target: string): Digests {
  return fs.readdirSync(folder, { withFileTypes: true }).flatMap((entry): Digests => {
    const [path, there] = [join(folder, entry.name), join(target, entry.name)];
    if (entry.isDirectory()) return digestsIn(path, there);
    return entry.isFile() && !PLACEHOLDER.test(entry.name) ? [[there, digestOf(path)]] : [];
  });
}

function digestOf(file: string): string {
  const stats = look(file);
  if (!stats?.isFile()) return 'missing';
  if (stats.size > MAX_HASHED_BYTES) return `${stats.size} bytes`;
  const bytes = tolerate(() => fs.readFileSync(file));
  return bytes ? createHash('sha256').update(bytes).digest('base64') : 'unreadable';
}

export function recordSharedContent(id: string, files: Digests, site: Context): void {
  if (files.length === 0) return;
  fs.mkdirSync(join(site.workFolder, 'indexes'), { recursive: true });
  writeStored<SharedContent>(contentFile(id, site), { version: 1, files });
}

/** The paths, from shared/, that are missing there or not as this release had them. */
export function differencesInShared(id: string, site: Context): string[] {
  const files = tolerate(() => readStored<SharedContent>(contentFile(id, site)))?.files ?? [];
  return files
    .filter(([file, digest]) => digestOf(file) !== digest)
    .map(([file]) => relative(join(site.siteRoot, 'shared'), file));
}
