// Tells whether a package has changed without reading its files, as git does with its index.
import { createHash } from 'node:crypto';
import { SYSTEM_PATH } from '../../system/paths.ts';
import type { Context } from '../../worker/context.ts';
import { capture } from '../../worker/programs.ts';
import { isOwnFolder } from './installed.ts';
import type { Package } from './record.ts';

/** Each row begins with its depth, so a row that begins with 0 begins a package. */
const ROW_OF_FOLDER = '%d %P\\0';
const ROW_OF_OTHER = '%d %y %s %T@ %P//%l\\0';
const NEW_PACKAGE = /(?:^|(?<=\0))0 \0/;

/**
 * By path, for those of these directories of `tree` that can be read whole. A file's change time
 * cannot be set back, so with `sealedAt` even an edit that kept its size and date changes the digest.
 */
export async function fingerprintsOf(
  paths: string[],
  tree: Context,
  sealedAt?: number,
): Promise<Map<string, string>> {
  const there = paths.filter((path) => isOwnFolder(tree.root, path));
  const edits = sealedAt ? ['-newerct', `@${sealedAt / 1000}`, '-printf', 'edited\\0', ','] : [];
  const ofOthers = ['(', ...edits, '-printf', ROW_OF_OTHER, ')'];
  const rows = ['-type', 'd', '-printf', ROW_OF_FOLDER, '-o', ...ofOthers];

  async function ofSome(some: string[]): Promise<[string, string][]> {
    if (some.length === 0) return [];
    const find = ['find', ...some.map((path) => `./${path}`), ...rows];
    const { exitCode, stdout } = await capture(find, tree, {
      env: { PATH: SYSTEM_PATH },
      check: false,
    });
    const listings = stdout.split(NEW_PACKAGE).slice(1);
    if (exitCode !== 0 || listings.length !== some.length) return [];
    return some.map((path, index) => [path, digestOf(listings[index] ?? '')]);
  }

  // One find keeps one core busy.
  const halves = [0, 1].map((half) => there.filter((_, index) => index % 2 === half));
  return new Map((await Promise.all(halves.map(ofSome))).flat());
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
  const now = await fingerprintsOf(paths, tree, sealedAt);
  return packages.filter(({ path, digest }) => now.get(path) === digest);
}
