// Tells whether a package has changed without reading its files, as git does with its index.
import { createHash } from 'node:crypto';
import { inHalves } from '../../permissions/owner/find-drift.ts';
import { SYSTEM_PATH } from '../../system/paths.ts';
import type { Context } from '../../worker/context.ts';
import { capture } from '../../worker/programs.ts';
import { isOwnFolder } from './installed.ts';
import type { Package } from './record.ts';

/** Each row begins with its depth, so a row that begins with 0 begins a package. */
const ROW_OF_FOLDER = '%d %P\\0';
const ROW_OF_OTHER = '%d %y %s %T@ %P//%l\\0';
const CHANGED = /(^|\0)changed\0/;
const NEW_PACKAGE = /(?:^|(?<=\0))0 \0/;

/** In milliseconds since 1970. A change time cannot be set back, as a file's date can. */
interface Unchanged {
  since: number;
  /** Moving a package changes the time of its directory. */
  withFolders: boolean;
}

/** By path, for those of these directories of `tree` that can be read whole, and are `unchanged`. */
export async function fingerprintsOf(
  paths: string[],
  tree: Context,
  unchanged?: Unchanged,
): Promise<Map<string, string>> {
  const there = paths.filter((path) => isOwnFolder(tree.root, path));
  const rows = ['-type', 'd', '-printf', ROW_OF_FOLDER, '-o', '-printf', ROW_OF_OTHER];
  if (unchanged) {
    const kinds = unchanged.withFolders ? [] : ['!', '-type', 'd'];
    rows.push(',', ...kinds, '-newerct', `@${unchanged.since / 1000}`, '-printf', 'changed\\0');
  }

  async function ofSome(some: string[]): Promise<[string, string][]> {
    const find = ['find', ...some.map((path) => `./${path}`), ...rows];
    const { exitCode, stdout } = await capture(find, tree, {
      env: { PATH: SYSTEM_PATH },
      check: false,
    });
    const listings = stdout.split(NEW_PACKAGE).slice(1);
    if (exitCode !== 0 || listings.length !== some.length) return [];
    return listings.flatMap((listing, index): [string, string][] =>
      CHANGED.test(listing) ? [] : [[some[index] ?? '', digestOf(listing)]],
    );
  }

  return new Map((await Promise.all(inHalves(there).map(ofSome))).flat());
}

/** A copy may list its files in another order. */
function digestOf(listing: string): string {
  const rows = listing.split('\0').sort();
  return createHash('sha256').update(rows.join('\0'), 'latin1').digest('base64');
}

export async function unchangedAmong(
  packages: Package[],
  tree: Context,
  sealedAt?: number,
): Promise<Package[]> {
  const paths = packages.map(({ path }) => path);
  const unchanged = sealedAt === undefined ? undefined : { since: sealedAt, withFolders: false };
  const now = await fingerprintsOf(paths, tree, unchanged);
  return packages.filter(({ path, digest }) => now.get(path) === digest);
}
