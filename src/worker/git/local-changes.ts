// Finds the work that exists only on this server and that a forced checkout would destroy. git's
// own checks are not enough: it overwrites ignored files, settings.php among them, without a word.
import { constants, readdirSync, readlinkSync, type Stats } from 'node:fs';
import { readable } from '../../permissions/findings.ts';
import { parentsOf } from '../../policy/patterns.ts';
import { SiterunError } from '../../protocol/errors.ts';
import type { Context } from '../context.ts';
import { assertOwnedByOwner, lookAt, mayUse, onDisk, type SitePath } from '../folders.ts';
import { allMoves, objectId, type Move } from './plan.ts';
import { touchedFiles, type Touched } from './touched.ts';

export interface LocalChanges {
  touched: Map<SitePath, Touched>;
  /** The touched files that are on disk, and the real folders that lead to any touched file. */
  present: Set<SitePath>;
  folders: SitePath[];
  /** Edited, deleted, or in the way of the commit's files. */
  paths: SitePath[];
  /** Half written by an interrupted checkout, or else edited since: saved, but no reason to stop. */
  debris: SitePath[];
  /** Repositories whose HEAD has commits that came from no remote. */
  unpushed: { move: Move; commits: string[] }[];
}

export async function findLocalChanges(top: Move, context: Context): Promise<LocalChanges> {
  const { root } = context;
  const [touched, unpushed] = await Promise.all([touchedFiles(top), unpushedIn(top)]);
  const gitFiles = new Set(allMoves(top).map(({ repository }) => `${repository.prefix}.git`));
  const seen = new Map<SitePath, Stats | undefined>();
  const look = (path: SitePath): Stats | undefined => {
    if (!seen.has(path)) seen.set(path, lookAt(root, path));
    return seen.get(path);
  };

  const paths = new Set<SitePath>();
  const present = new Set<SitePath>();
  const writtenIn = new Set<SitePath>();
  for (const [path, file] of touched) {
    const parents = parentsOf(path);
    const gap = parents.findIndex((parent) => !look(parent)?.isDirectory());
    writtenIn.add(parents[(gap === -1 ? parents.length : gap) - 1] ?? '.');
    const blocker = parents[gap];
    if (blocker && look(blocker) && file.target && !touched.has(blocker)) paths.add(blocker);
    const stats = blocker ? undefined : look(path);
    if (stats?.isDirectory() && (file.target ?? file.head)) {
      const strangers = filesIn(root, path).filter(
        (inner) => !touched.has(inner) && !gitFiles.has(inner),
      );
      for (const inner of strangers) paths.add(inner);
    }
    if (stats && !stats.isDirectory()) present.add(path);
    else if (file.head && file.target && !file.clean && file.pending.length === 0) paths.add(path);
    if (file.staged && !isKnown(file.staged, file)) paths.add(path);
  }
  for (const folder of writtenIn) {
    if (!mayUse(root, folder, constants.W_OK)) assertOwnedByOwner(folder, context);
  }

  const debris: SitePath[] = [];
  const doubtful = [...present].filter((path) => !touched.get(path)?.clean);
  for (const [path, id] of await idsOnDisk(doubtful, top, look)) {
    const file = touched.get(path) as Touched;
    if (id && id === file.head && id === file.target && file.hiddenIn) touched.delete(path);
    if (id && isKnown(id, file)) continue;
    if (file.pending.length > 0) debris.push(path);
    else paths.add(path);
  }
  const folders = [...seen].filter(([, stats]) => stats?.isDirectory()).map(([path]) => path);
  return {
    touched,
    present,
    folders: ['.', ...folders],
    paths: [...paths],
    debris,
    unpushed,
  };
}

export function refuseLocalChanges({ paths, unpushed }: LocalChanges, { root }: Context): void {
  const commits = unpushed.flatMap((entry) =>
    entry.commits.map((commit) => `commit ${commit.slice(0, 12)}`),
  );
  const all = [...commits, ...paths.map(readable)];
  if (all.length === 0) return;
  const names =
    all.slice(0, 20).join(', ') + (all.length > 20 ? ` and ${all.length - 20} more` : '');
  const cause = `Deploying would destroy work that exists only in ${root}: ${names}.`;
  const cure = 'Push or undo it, or set git.localChanges to "save" in the policy.';
  throw new SiterunError('GIT_LOCAL_CHANGES', `${cause} No file was changed. ${cure}`);
}

function isKnown(id: string, { head, target, pending }: Touched): boolean {
  return [head, target, ...pending].includes(id);
}

function filesIn(root: string, folder: SitePath): SitePath[] {
  return readdirSync(onDisk(root, folder), 'latin1')
    .map((name) => `${folder}/${name}`)
    .flatMap((path) => (lookAt(root, path)?.isDirectory() ? filesIn(root, path) : [path]));
}

async function idsOnDisk(
  paths: SitePath[],
  { repository, target }: Move,
  look: (path: SitePath) => Stats | undefined,
): Promise<Map<SitePath, string | undefined>> {
  const ids = new Map<SitePath, string | undefined>();
  for (const path of paths) {
    const link =
      look(path)?.isSymbolicLink() && readlinkSync(onDisk(repository.context.root, path), 'buffer');
    ids.set(path, link ? objectId('blob', link, target) : undefined);
  }
  // git hashes the files, because it knows their line-ending and filter attributes.
  const files = paths.filter((path) => look(path)?.isFile());
  if (files.length === 0) return ids;
  const octal = (byte: string): string => `\\${byte.charCodeAt(0).toString(8).padStart(3, '0')}`;
  const input = files.map((path) => `"${path.replace(/[^\w/.-]/g, octal)}"\n`).join('');
  const hashes = (
    await repository.runInTree(['hash-object', '--stdin-paths'], { input })
  ).stdout.split('\n');
  files.forEach((path, index) => ids.set(path, hashes[index]));
  return ids;
}

async function unpushedIn(top: Move): Promise<LocalChanges['unpushed']> {
  const found: LocalChanges['unpushed'] = [];
  for (const move of allMoves(top)) {
    const { repository, head, target } = move;
    if (!head || head === target) continue;
    const known = ['--remotes', '--glob=refs/siterun/*', ...(target ? [target] : [])];
    const commits = await repository.lines([
      'rev-list',
      '--max-count=1000',
      head,
      '--not',
      ...known,
    ]);
    if (commits.length > 0) found.push({ move, commits });
  }
  return found;
}
