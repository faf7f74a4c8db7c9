// What the live code has on this server, beside what it was deployed with.
import { join, posix, relative } from 'node:path';
import { coveredBy } from '../policy/patterns.ts';
import type { Policy } from '../policy/policy.schema.ts';
import { SYSTEM_PATH } from '../system/paths.ts';
import { vendorOf } from '../worker/composer/project.ts';
import type { Context } from '../worker/context.ts';
import { fromSitePath } from '../worker/folders.ts';
import { listed } from '../worker/lacks.ts';
import { matching } from '../worker/matching.ts';
import { capture } from '../worker/programs.ts';
import { look } from './layouts/look.ts';
import { differencesInShared } from './layouts/shared-content.ts';
import type { Release } from './release-records.ts';

/** As in wp-content/plugins/NAME. */
const PARTS_OF_A_PLUGIN = 3;

export interface LiveCode {
  links: string[];
  /** PHP files that were written after it went live, as by an update in an admin screen. */
  changed: string[];
}

export async function surveyLiveCode(
  release: Pick<Release, 'deployedAt'>,
  live: Context,
): Promise<LiveCode> {
  const { root, siteRoot, policy } = live;
  const { writable, perRelease, secrets, skip } = policy.application;
  // A release has only links for what is shared, unless that has been made so since.
  const data =
    policy.layout === 'releases'
      ? perRelease
      : [...writable, ...policy.deploy.shared, ...policy.artifact.keep];
  const notCode = [...data, ...secrets, ...skip];
  const wentLive = release.deployedAt
    ? Date.parse(release.deployedAt)
    : look(join(siteRoot, 'current'))?.mtimeMs;
  // In place, the uploads lie in the same tree.
  const uploads = policy.layout === 'in-place' ? matching(root, notCode) : [];
  const find = [
    'find',
    '.',
    '(',
    '-name',
    '.git',
    ...uploads.flatMap((path) => ['-o', '-path', `./${path.replace(/[*?[\\]/g, '\\$&')}`]),
    ...') -prune -o -type l -printf l%P\\0 -o -name *.php -type f -newermt'.split(' '),
    `@${(wentLive ?? Date.now()) / 1000}`,
    '-printf',
    'f%P\\0',
  ];
  const { stdout } = await capture(find, live, { env: { PATH: SYSTEM_PATH }, check: false });
  const found = (kind: string): string[] =>
    stdout.split('\0').flatMap((row) => (row.startsWith(kind) ? fromSitePath(row.slice(1)) : []));

  const isNotCode = coveredBy([...notCode, posix.join(relative(root, vendorOf(live)), 'composer')]);
  return { links: found('l'), changed: found('f').filter((path) => !isNotCode(path)) };
}

/** An updated plugin is one name, however many files it has. */
export function describePaths(paths: string[], { docroot }: Policy): string {
  const depth = PARTS_OF_A_PLUGIN + (docroot === '.' ? 0 : docroot.split('/').length);
  return listed(
    [...new Set(paths.map((path) => path.split('/').slice(0, depth).join('/')))].sort(),
  );
}

/** Returns how many of the release's files shared/ has otherwise, or not at all. */
export function warnOfSharedContent({ id }: Release, site: Context): number {
  const paths = differencesInShared(id, site);
  if (paths.length === 0) return 0;
  site.channel.warn(
    `The site runs what shared/ has, and that differs from the commit in ${describePaths(paths, site.policy)}. A shared directory takes a commit's files only once: copy them there, or take them out of the commit.`,
  );
  return paths.length;
}
