// What the web user can write today, and the policy would close. It is listed, and never added.
import { posix } from 'node:path';
import { applicationOf } from '../../applications/applications.ts';
import { commandToMoveSqlite } from '../../applications/sqlite-move.ts';
import { webUserOf } from '../../policy/accounts.ts';
import { inLayout } from '../../policy/layout.ts';
import { compilePatterns, coveredBy, parentsOf } from '../../policy/patterns.ts';
import type { Policy } from '../../policy/policy.schema.ts';
import { quote } from '../../protocol/validation.ts';
import { groupsOf } from '../../system/accounts.ts';
import { peekAt, realRootOf, type TenantTree } from '../../system/tenant-tree.ts';
import { asUser, siterun } from '../command-line.ts';
import { runAs } from '../run-as.ts';

const MAX_DEPTH = 6;
const MAX_LISTED = 12;
const PLAIN_PATH = /^[\w.@+-]+(\/[\w.@+-]+)*$/;
const SQLITE_FILE = /\.(sqlite3?|db)$/;

interface OpenPath {
  /** From the site's root, and from the code's. */
  inSite: string;
  inCode: string;
  /** The key that would keep it open. None for a file, or for a folder with code in it. */
  key?: string;
}

/** `code` is the folder that holds the live code. */
export async function describeWebWritable(
  site: string,
  policy: Policy,
  code: string,
): Promise<string[]> {
  if (policy.application.phpRunsAsOwner) return [];
  const { writable, secrets, skip } = policy.application;
  const isKnown = coveredBy(inLayout(policy, [...writable, ...secrets, ...skip]));
  const tops = await writableIn(policy.layout === 'releases' ? [code, 'shared'] : ['.'], 0, policy);
  // What only leads to a writable or shared path cannot be kept open as a whole.
  const isOnTheWay = wayToKnownPaths(policy);
  const ways = tops.filter((path) => isOnTheWay.test(path));
  const found = [...tops, ...(await writableIn(ways, 1, policy))].filter((path) => !isKnown(path));
  if (found.length === 0) return [];

  const lines = peekAt(policy.root, (tree) => {
    const open = found.slice(0, MAX_LISTED).map((path) => judge(path, tree, policy, code));
    const changes = open.flatMap(({ inCode, key }) => (key ? `${key}+=${inCode}` : []));
    const keep = [
      'If the site must write to those that hold no code, first run:',
      `  ${siterun('site', 'set', site, ...changes)}`,
    ];
    return [
      `${webUserOf(policy)} can write to these today. fix, or the next deploy, would close them:`,
      ...open.map(({ inCode }) => `  ${inCode === '.' ? 'all of the code' : quote(inCode)}`),
      ...(found.length > open.length ? [`  and ${found.length - open.length} more`] : []),
      ...(changes.length > 0 ? keep : []),
      ...adviseOnSqlite(open, tree, policy),
    ];
  });
  return ['', ...(lines ?? [])];
}

function wayToKnownPaths(policy: Policy): RegExp {
  const paths = inLayout(policy, [...policy.application.writable, ...policy.deploy.shared]);
  return compilePatterns(
    paths.flatMap(parentsOf).filter((path) => !/^releases(\/\*)?$/.test(path)),
  );
}

/** The topmost paths, from the site's root. The kernel judges, ACLs and all, and find follows no link. */
async function writableIn(folders: string[], minDepth: number, policy: Policy): Promise<string[]> {
  if (folders.length === 0) return [];
  const [user, root] = [webUserOf(policy), realRootOf(policy.root)];
  const tests = `-mindepth ${minDepth} -maxdepth ${MAX_DEPTH} ! -type l -writable -prune -print0`;
  const find = ['find', ...folders.map((folder) => posix.join(root, folder)), ...tests.split(' ')];
  const groups = [policy.group, ...groupsOf(user).map(({ name }) => name)];
  const { stdout } = await runAs(user, ['env', '-C', '/', ...find], groups);
  return stdout
    .split('\0')
    .slice(0, -1)
    .map((path) => posix.relative(root, path) || '.')
    .sort();
}

function judge(inSite: string, tree: TenantTree, policy: Policy, code: string): OpenPath {
  const { layout, docroot, deploy } = policy;
  const isShared = layout === 'releases' && inSite.startsWith('shared/');
  const inCode = isShared
    ? pathInRelease(inSite.slice('shared/'.length), policy)
    : posix.relative(code, inSite) || '.';
  const mayBeData =
    PLAIN_PATH.test(inCode) && !/^\.\.?(\/|$)/.test(inCode) && tree.isFolder(inSite);
  if (!mayBeData || `${docroot}/`.startsWith(`${inCode}/`) || wayToKnownPaths(policy).test(inSite))
    return { inSite, inCode };
  if (isShared)
    return {
      inSite,
      inCode,
      key: coveredBy(deploy.shared)(inCode) ? 'permissions.writable' : undefined,
    };
  if (holdsPhp(inSite, tree)) return { inSite, inCode };
  return {
    inSite,
    inCode,
    key: layout === 'in-place' ? 'permissions.writable' : 'deploy.perRelease',
  };
}

function pathInRelease(name: string, { deploy }: Policy): string {
  const entry = Object.entries(deploy.sharedAs).find(([, one]) => `${name}/`.startsWith(`${one}/`));
  return entry ? entry[0] + name.slice(entry[1].length) : name;
}

/** A cache has PHP too, so the name counts for more than the files. */
function holdsPhp(folder: string, tree: TenantTree): boolean {
  if (/(^|\/)(cache|te?mp|var|runtime)$/.test(folder)) return false;
  const inside = tree.names(folder).map((name) => `${folder}/${name}`);
  return [...inside, ...inside.flatMap((path) => tree.names(path))].some((name) =>
    name.endsWith('.php'),
  );
}

/** Laravel keeps one beside its migrations, so no key can keep it writable. */
function adviseOnSqlite(open: OpenPath[], tree: TenantTree, policy: Policy): string[] {
  const folder = applicationOf(policy).recipe?.sqliteFolder;
  const closed = open.flatMap(({ inSite, key }) => (key ? [] : inSite));
  // Where all of the code is writable, that is all that was found.
  const folders = closed.flatMap((path) => [
    path,
    posix.join(path, 'database'),
    posix.join(path, 'var'),
  ]);
  const candidates = [
    ...closed,
    ...folders.flatMap((path) => tree.names(path).map((name) => posix.join(path, name))),
  ];
  const files = [...new Set(candidates)].filter(
    (path) => SQLITE_FILE.test(path) && PLAIN_PATH.test(path) && tree.stat(path)?.isFile(),
  );
  return files.slice(0, MAX_LISTED).flatMap((path) => {
    const file = posix.join(policy.root, path);
    if (!folder)
      return [`${file} looks like a SQLite database. Move it to a directory that stays writable.`];
    const home = posix.join(policy.root, policy.layout === 'releases' ? 'shared' : '.', folder);
    return [
      `${file} looks like a SQLite database, and would become read-only. At a quiet moment, first run:`,
      `  ${asUser(policy.owner, ...commandToMoveSqlite(file, posix.join(home, posix.basename(path))))}`,
    ];
  });
}
