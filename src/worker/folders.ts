import * as fs from 'node:fs';
import { readable } from '../permissions/findings.ts';
import { openFolder } from '../permissions/owner/open-folder.ts';
import { matcher } from '../permissions/rules.ts';
import { parentsOf } from '../policy/patterns.ts';
import { SiterunError } from '../protocol/errors.ts';
import { nameOfUid } from '../system/accounts.ts';
import { toSitePath } from '../system/pinned.ts';
import type { Context } from './context.ts';

/** A path inside the site. As in git's output and the walk, its bytes are held as Latin-1. */
export type SitePath = string;

export const fromSitePath = (path: SitePath): string => Buffer.from(path, 'latin1').toString();

export function onDisk(root: string, path: SitePath): Buffer {
  return Buffer.from(`${toSitePath(root)}/${path}`, 'latin1');
}

export function lookAt(root: string, path: SitePath): fs.Stats | undefined {
  return fs.lstatSync(onDisk(root, path), { throwIfNoEntry: false });
}

/** Opens those of these folders that are read-only, and closes them whatever happens. */
export async function withFoldersOpen<T>(
  folders: Iterable<SitePath>,
  { root, uid, dryRun }: Context,
  work: () => Promise<T>,
): Promise<T> {
  const closers: (() => void)[] = [];
  try {
    for (const folder of dryRun ? [] : folders) {
      const stats = lookAt(root, folder);
      if (stats?.isDirectory() && stats.uid === uid)
        closers.push(openFolder(onDisk(root, folder), stats));
    }
    return await work();
  } finally {
    for (const close of closers) close();
  }
}

/** The folders that lead to the site's secrets, which are those that an application hardens. */
export function settingsFolders({ root, policy }: Context): SitePath[] {
  const onTheWay = matcher(
    policy.application.secrets.flatMap(parentsOf).filter((p) => !p.includes('**')),
  );
  const below = (folder: SitePath): SitePath[] =>
    fs
      .readdirSync(onDisk(root, folder), 'latin1')
      .map((name) => folder + name)
      .filter((path) => onTheWay.test(path) && lookAt(root, path)?.isDirectory())
      .flatMap((path) => [
        path,
        ...(mayUse(root, path, fs.constants.R_OK) ? below(`${path}/`) : []),
      ]);
  return below('');
}

export function mayUse(root: string, path: SitePath, access: number): boolean {
  try {
    fs.accessSync(onDisk(root, path), access | fs.constants.X_OK);
    return true;
  } catch {
    return false;
  }
}

/** Names the path, both users and the command that mends it. */
export function assertOwnedByOwner(path: SitePath, context: Context): void {
  const { root, uid, policy, job } = context;
  const stats = lookAt(root, path);
  if (!stats || stats.uid === uid) return;
  const name = nameOfUid(stats.uid);
  const where = path === '.' ? root : `${root}/${readable(path)}`;
  const cause = `${where} belongs to ${name}, but the site's owner is ${policy.owner}.`;
  throw new SiterunError(
    'WRONG_OWNER',
    `${cause} Run: sudo siterun fix ${job.site} --adopt ${name}`,
  );
}
