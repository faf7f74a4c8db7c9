// The live release's links into shared/. Root reads each as text, and follows none.
import { posix } from 'node:path';
import { sharedPatternsOf } from '../../policy/layout.ts';
import { coveredBy } from '../../policy/patterns.ts';
import { plainPath, type Policy } from '../../policy/policy.schema.ts';
import { quote } from '../../protocol/validation.ts';
import type { TenantTree } from '../../system/tenant-tree.ts';

// A deploy names any link that lies past these.
const MAX_ENTRIES = 20_000;
const MAX_DEPTH = 8;
const MAX_HOPS = 20;
const NOT_ENTERED = /(^|\/)(\.git|node_modules|vendor\/[^/]+)$/;
/** What a terminal would hide or reorder, the operator could not review. */
const UNREADABLE = /[\p{C}\p{Zl}\p{Zp}\ufffd]/u;

/** The policy's keys of the same names. */
export interface SharedLinks {
  shared: string[];
  sharedAs: Record<string, string>;
  links: Record<string, string>;
}

interface Link {
  /** In the release. */
  path: string;
  /** In shared/. */
  name: string;
}

/** What `policy` needs beside its profile to keep the links. `code` is the live release's folder. */
export function detectLinks(
  tree: TenantTree,
  code: string,
  policy: Policy,
): { keys: SharedLinks; notes: string[] } {
  const notes: string[] = [];
  const found = linksIn(tree, code).flatMap((path): Link[] => {
    const target = resolveLink(posix.join(code, path), tree, policy.root);
    if (target.startsWith(`${code}/`) || target === code) return [];
    const name = target.startsWith('shared/') ? target.slice('shared/'.length) : undefined;
    if (name !== undefined && [path, name].every(fitsPolicy)) return [{ path, name }];
    notes.push(
      `The link ${quote(path)} leads to ${quote(target)}, and is not carried over. A deploy that would drop it says how to keep it.`,
    );
    return [];
  });
  return { keys: keysFor(found, policy), notes: notes.slice(0, 10) };
}

const fitsPolicy = (path: string): boolean =>
  new RegExp(plainPath.pattern).test(path) && !UNREADABLE.test(path);

export function keysFor(found: Link[], policy: Policy): SharedLinks {
  const { secrets, perRelease, links } = policy.application;
  const isSharedAlready = coveredBy([...sharedPatternsOf(policy), ...secrets]);
  const keys: SharedLinks = { shared: [], sharedAs: {}, links: {} };
  for (const { path, name } of found) {
    if ([...perRelease, ...Object.keys(links)].includes(path)) continue;
    const holder = found.find(
      (other) => other.path !== path && isReachedThrough(other, { path, name }),
    );
    if (holder) keys.links[path] = holder.path + name.slice(holder.name.length);
    else if (!isSharedAlready(path)) keys.shared.push(path);
    if (!holder && name !== path) keys.sharedAs[path] = name;
  }
  return keys;
}

/** As public/storage is by way of storage. */
const isReachedThrough = (holder: Link, { path, name }: Link): boolean =>
  name !== path && (name.startsWith(`${holder.name}/`) || name === holder.path);

function linksIn(tree: TenantTree, code: string): string[] {
  const links: string[] = [];
  const folders = ['.'];
  let entries = 0;
  // Level by level, since shared paths lie near the top.
  for (const folder of folders) {
    for (const name of tree.names(posix.join(code, folder))) {
      if (++entries > MAX_ENTRIES) return links;
      const path = posix.join(folder, name);
      const stats = tree.stat(posix.join(code, path));
      const mayEnter = !NOT_ENTERED.test(path) && path.split('/').length < MAX_DEPTH;
      if (stats?.isSymbolicLink()) links.push(path);
      else if (stats?.isDirectory() && mayEnter) folders.push(path);
    }
  }
  return links;
}

/** From the site's root, or absolute if it leaves that. It stops on entering shared/, whatever lies there. */
function resolveLink(start: string, tree: TenantTree, root: string): string {
  let path = start;
  for (let hops = 0; hops < MAX_HOPS && !/^(shared\/|\/)/.test(path); hops++) {
    const parts = path.split('/');
    const ways = parts.map((_, index) => parts.slice(0, index + 1).join('/'));
    const link = ways.find((way) => tree.stat(way)?.isSymbolicLink());
    if (link === undefined) break;
    const text = tree.linkText(link) ?? '';
    const target =
      posix.resolve(tree.realPath, posix.dirname(link), text) + path.slice(link.length);
    const base = [tree.realPath, root].find((one) => target.startsWith(`${one}/`));
    path = base ? target.slice(base.length + 1) : target;
  }
  return path;
}
