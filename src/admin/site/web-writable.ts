// What the web user can write today, and the policy would close. It is listed, and never added.
import { posix } from 'node:path';
import { webUserOf } from '../../policy/accounts.ts';
import { coveredBy } from '../../policy/patterns.ts';
import type { Policy } from '../../policy/policy.schema.ts';
import { quote } from '../../protocol/validation.ts';
import { groupsOf } from '../../system/accounts.ts';
import { peekAt, realRootOf, type TenantTree } from '../../system/tenant-tree.ts';
import { siterun } from '../command-line.ts';
import { runAs } from '../run-as.ts';

const MAX_DEPTH = 6;
const MAX_LISTED = 12;
const PLAIN_PATH = /^[\w.@+-]+(\/[\w.@+-]+)*$/;

interface OpenPath {
  /** In the code. */
  path: string;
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
  const found = await writableToday(policy, code);
  const { writable, secrets, skip } = policy.application;
  const isKnown = coveredBy([...writable, ...secrets, ...skip]);
  const open = (
    peekAt(policy.root, (tree) => found.flatMap((one) => judge(one, tree, policy, code))) ?? []
  ).filter(({ path }) => !isKnown(path));
  if (open.length === 0) return [];

  const shown = open.slice(0, MAX_LISTED);
  const changes = shown.flatMap(({ path, key }) => (key ? `${key}+=${path}` : []));
  const describe = ({ path, key }: OpenPath): string =>
    `  ${path === '.' ? 'all of the code' : quote(path)}${key ? '' : ' (taken for code)'}`;
  return [
    '',
    `${webUserOf(policy)} can write to these today. fix, or the next deploy, would close them:`,
    ...shown.map(describe),
    ...(open.length > shown.length ? [`  and ${open.length - shown.length} more`] : []),
    ...(changes.length > 0
      ? [
          'If the site must write to the directories that hold no code, first run:',
          `  ${siterun('site', 'set', site, ...changes)}`,
        ]
      : []),
  ];
}

/** The topmost paths, from the site's root. The kernel judges, ACLs and all, and find follows no link. */
async function writableToday(policy: Policy, code: string): Promise<string[]> {
  const [user, root] = [webUserOf(policy), realRootOf(policy.root)];
  const tops = (policy.layout === 'releases' ? [code, 'shared'] : ['.']).map((top) =>
    posix.join(root, top),
  );
  const tests = `-maxdepth ${MAX_DEPTH} ! -type l -writable -prune -print0`.split(' ');
  const groups = [policy.group, ...groupsOf(user).map(({ name }) => name)];
  const { stdout } = await runAs(user, ['env', '-C', '/', 'find', ...tops, ...tests], groups);
  return stdout
    .split('\0')
    .slice(0, -1)
    .map((path) => posix.relative(root, path) || '.')
    .sort();
}

function judge(found: string, tree: TenantTree, policy: Policy, code: string): OpenPath[] {
  const { layout, deploy, docroot } = policy;
  const isShared = layout === 'releases' && `${found}/`.startsWith('shared/');
  if (found === 'shared') {
    const inside = deploy.shared.map((path) => posix.join('shared', deploy.sharedAs[path] ?? path));
    return inside.flatMap((path) => judge(path, tree, policy, code));
  }
  const path = isShared
    ? pathInRelease(found.slice('shared/'.length), policy)
    : posix.relative(code, found) || '.';
  const isData =
    PLAIN_PATH.test(path) &&
    !`${docroot}/`.startsWith(`${path}/`) &&
    path !== '.' &&
    tree.isFolder(found) &&
    (isShared || !holdsPhp(found, tree));
  const key = isShared || layout === 'in-place' ? 'permissions.writable' : 'deploy.perRelease';
  return [{ path, key: isData ? key : undefined }];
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
