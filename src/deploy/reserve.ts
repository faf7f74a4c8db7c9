// Room that a deploy sets aside, and gives back when it fails: an undo must work on a full disk.
import * as fs from 'node:fs';
import { join } from 'node:path';
import { tolerate } from '../protocol/errors.ts';
import type { Context } from '../worker/context.ts';
import { randomBytes } from 'node:crypto';

/** For the journal, a link, an application's flag, and git's index and refs. */
const FILES = 16;
const BYTES = 256 * 1024;

export function takeReserve(site: Context): void {
  // Zeros would take no room where the file system compresses.
  const ballast = randomBytes(BYTES);
  for (const folder of placesOf(site)) {
    fs.mkdirSync(folder, { recursive: true });
    for (let index = 0; index < FILES; index++)
      fs.writeFileSync(join(folder, String(index)), index === 0 ? ballast : '');
  }
}

export function releaseReserve(site: Context): void {
  for (const folder of placesOf(site)) tolerate(() => fs.rmSync(folder, { recursive: true }));
}

/** One for each file system, and none that the web server shows. */
function placesOf({ workFolder, siteRoot, policy }: Context): string[] {
  const inSite = join(siteRoot, policy.layout === 'releases' ? 'releases' : '.git');
  const stats = tolerate(() => fs.lstatSync(inSite));
  const isElsewhere = stats?.isDirectory() && stats.dev !== fs.statSync(workFolder).dev;
  return [workFolder, ...(isElsewhere ? [inSite] : [])].map((parent) =>
    join(parent, '.siterun-reserve'),
  );
}
