import { createHash } from 'node:crypto';
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { assertOwnedByOwner, fromSitePath } from '../folders.ts';
import { fetchAll, fetchCommit } from './fetch.ts';
import { openRepository } from './open.ts';
import { present, type Repository } from './repository.ts';
import { submodulesOf } from './submodules.ts';

/** Set before a checkout starts and removed when it is whole, so a killed one can be told apart. */
export const PENDING = 'refs/siterun/pending/';
export const DEPLOYED = 'refs/siterun/deployed';

/** How one repository gets from what is checked out to what is wanted. */
export interface Move {
  repository: Repository;
  url: string;
  /** A submodule that has no files in the site yet. */
  isNew: boolean;
  head?: string;
  /** Undefined for a submodule that goes away. */
  target?: string;
  /** Commits whose checkout was interrupted. */
  pending: string[];
  submodules: Move[];
}

export async function planMove(
  repository: Repository,
  url: string,
  target: string | undefined,
  isNew: boolean,
): Promise<Move> {
  const { context, prefix } = repository;
  const names = ['HEAD^{commit}', 'HEAD:.gitmodules', `${target ?? 'HEAD'}:.gitmodules`];
  const [[checkedOut, declaredBefore, declaredAfter], pending] = await Promise.all([
    repository.idsOf(names),
    isNew ? [] : repository.lines(['for-each-ref', '--format=%(objectname)', PENDING]),
  ]);
  const head = isNew ? undefined : checkedOut;
  const [before, after] = await Promise.all([
    submodulesOf(repository, declaredBefore && head, url),
    submodulesOf(repository, declaredAfter && target, url),
  ]);

  const submodules: Move[] = [];
  for (const [path, { url: ownUrl }] of new Map([...before, ...after])) {
    const commit = after.get(path)?.commit;
    const dotGit = join(repository.workTree, fromSitePath(path), '.git');
    const absent = !existsSync(dotGit);
    if (absent && !commit) continue;
    if (!absent) assertOwnedByOwner(`${prefix}${path}/.git`, context);
    const gitDir = absent
      ? join(repository.gitDir, 'modules', encodeURIComponent(fromSitePath(path)))
      : dotGit;
    const submodule = await openRepository(gitDir, `${prefix}${path}/`, ownUrl, context);
    if (commit && (absent || (await submodule.commitOf('HEAD')) !== commit)) {
      await fetchAll(submodule, ownUrl);
      if (!(await submodule.commitOf(commit))) await fetchCommit(submodule, ownUrl, commit);
    }
    submodules.push(await planMove(submodule, ownUrl, commit, absent));
  }
  return { repository, url, isNew, head, target, pending, submodules };
}

export function allMoves(move: Move): Move[] {
  return [move, ...move.submodules.flatMap(allMoves)];
}

/** The id that git gives an object, in the hash that `like` was made with. */
export function objectId(type: string, content: Buffer, like = ''): string {
  const hash = createHash(like.length === 64 ? 'sha256' : 'sha1');
  return hash.update(`${type} ${content.length}\0`).update(content).digest('hex');
}

export const emptyTree = (like?: string): string => objectId('tree', Buffer.alloc(0), like);

/** The files that differ between two commits, with their ids before and after. */
export async function filesBetween(
  repository: Repository,
  from: string | undefined,
  to: string | undefined,
): Promise<{ path: string; before?: string; after?: string }[]> {
  if (from === to) return [];
  const trees = [from ?? emptyTree(to), to ?? emptyTree(from)];
  const { stdout } = await repository.run(['diff-tree', '-r', '-z', '--no-renames', ...trees]);
  const fileId = (mode?: string, id?: string): string | undefined =>
    mode === '160000' ? undefined : present(id);
  return [...stdout.matchAll(/:(\d+) (\d+) (\w+) (\w+) \w\0([^\0]*)\0/g)]
    .map(([, oldMode, newMode, oldId, newId, path = '']) => ({
      path,
      before: fileId(oldMode, oldId),
      after: fileId(newMode, newId),
    }))
    .filter(({ before, after }) => before ?? after);
}
