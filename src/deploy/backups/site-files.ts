// Which of a site's files are its data: the shared and the web-writable ones, less its secrets.
import * as fs from 'node:fs';
import { join, relative } from 'node:path';
import { matcher } from '../../permissions/rules.ts';
import { parentsOf } from '../../policy/patterns.ts';
import { errnoOf, tolerate } from '../../protocol/errors.ts';
import { toSitePath } from '../../system/pinned.ts';
import { leavesTree } from '../../worker/artifact/entry-paths.ts';
import { lookAt, onDisk, type SitePath } from '../../worker/folders.ts';
import { matching } from '../../worker/matching.ts';
import type { Deployment } from '../deployment.ts';
import { isCopy } from '../journal.ts';
import { linkOtherNames } from '../layouts/shared-paths.ts';
import { databasesOf, dataCodeAt } from '../multisite.ts';

const SECRETS_ANYWHERE = ['.git', '.env', '.env.*', '.htpasswd', 'auth.json'];
const BESIDE_SQLITE = ['', '-wal', '-shm', '-journal'];

export interface DataPaths {
  /** The folder that the patterns start from. */
  base: string;
  patterns: string[];
  /** What is neither backed up nor replaced. */
  leftOut: string[];
  /** What is not backed up, and so goes in a load. */
  caches: string[];
}

export async function dataPathsOf(deployment: Deployment): Promise<DataPaths> {
  const { policy, siteRoot } = deployment.site;
  const { application } = deployment;
  const { secrets, generated, skip, perRelease } = policy.application;
  const writable = policy.application.writable.filter((path) => !perRelease.includes(path));
  if (policy.layout === 'releases' && !deployment.site.dryRun) linkOtherNames(deployment.site);
  const base = policy.layout === 'releases' ? join(siteRoot, 'shared') : siteRoot;
  const leftOut = [
    ...secrets,
    ...skip,
    ...(application.notData ?? []),
    ...generated.map((pattern) => pattern.replace(/\/\*\*$/, '')),
    ...SECRETS_ANYWHERE.map((name) => `**/${name}`),
    // Such a file is shared because it holds this server's settings.
    ...policy.deploy.shared.filter((path) => path.endsWith('.php')),
  ];
  // What is shared and not web-writable is a site's own set-up: its settings, .htaccess, robots.txt.
  const patterns = isCopy(deployment.journal) ? writable : [...writable, ...policy.deploy.shared];
  const caches = application.pageCaches?.(policy) ?? [];
  const paths = { base, patterns, leftOut, caches };
  const tops = topsIn(base, paths);
  for (const file of await databaseFilesOf(deployment))
    for (const path of tops.flatMap((top) => placeOf(file, top, base) ?? []))
      leftOut.push(...BESIDE_SQLITE.map((suffix) => path + suffix));
  return paths;
}

/** The file that holds the database's password, and for SQLite the database itself. */
async function databaseFilesOf(deployment: Deployment): Promise<string[]> {
  const { application, site } = deployment;
  const files = typeof site.policy.database === 'object' ? [site.policy.database.urlFile] : [];
  for (const { uri } of databasesOf(deployment)) {
    const server = await application.database
      ?.serverOf?.(dataCodeAt(uri, deployment))
      .catch((error: unknown) => {
        // The policy's commands may be there because siterun does not know this kind of database.
        if (!site.policy.deploy.backup || site.policy.database) throw error;
      });
    const connection = server?.target.connection;
    if (connection?.driver === 'sqlite') files.push(connection.database);
  }
  return files;
}

/** A file's path from the base by way of `top`, if it lies there. Links may lead to either. */
function placeOf(file: string, top: string, base: string): string | undefined {
  const [real, realTop] = [file, join(base, top)].map((one) =>
    tolerate(() => fs.realpathSync(one)),
  );
  if (!real || !realTop || !`${real}/`.startsWith(`${realTop}/`)) return undefined;
  return join(top, relative(realTop, real));
}

/** The topmost paths of the data, in the site or in an unpacked archive. */
export function topsIn(tree: string, { patterns, leftOut }: DataPaths): string[] {
  if (!fs.existsSync(tree)) return [];
  const isLeftOut = matcher(leftOut);
  return matching(tree, patterns).filter(
    (top) => ![...parentsOf(top), top].some((path) => isLeftOut.test(toSitePath(path))),
  );
}

export interface Survey {
  bytes: number;
  entries: number;
  leftOut: SitePath[];
  /** Links that lead out of their top, and what is neither a file, a folder nor a link. */
  strays: SitePath[];
  unreadable: SitePath[];
}

/** A top that is a link is followed. No link below one is. */
export async function surveyFiles(
  tree: string,
  tops: string[],
  { leftOut }: DataPaths,
  signal: AbortSignal,
): Promise<Survey> {
  const survey: Survey = { bytes: 0, entries: 0, leftOut: [], strays: [], unreadable: [] };
  const isLeftOut = matcher(leftOut);

  async function visit(path: SitePath, top: SitePath, links: Map<string, string>): Promise<void> {
    const file = onDisk(tree, path);
    try {
      const stats = path === top ? fs.statSync(file) : lookAt(tree, path);
      if (!stats) return;
      survey.entries++;
      if (stats.isSymbolicLink())
        return void links.set(path.slice(top.length + 1), fs.readlinkSync(file, 'latin1'));
      if (!stats.isFile() && !stats.isDirectory()) return void survey.strays.push(path);
      survey.bytes += Math.ceil(stats.size / stats.blksize) * stats.blksize;
      if (stats.isFile()) return fs.accessSync(file, fs.constants.R_OK);

      for (const name of await fs.promises.readdir(file, 'latin1')) {
        const child = `${path}/${name}`;
        if (isLeftOut.test(child)) survey.leftOut.push(child);
        else await visit(child, top, links);
      }
    } catch (error) {
      if (errnoOf(error) === 'EACCES') survey.unreadable.push(path);
      else if (errnoOf(error) !== 'ENOENT') throw error;
    }
    signal.throwIfAborted();
  }

  for (const top of tops.map(toSitePath)) {
    const links = new Map<string, string>();
    await visit(top, top, links);
    for (const path of links.keys())
      if (leavesTree(path, links)) survey.strays.push(`${top}/${path}`);
  }
  return survey;
}
