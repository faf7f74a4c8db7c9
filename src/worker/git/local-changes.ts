// Finds the work that exists only on this server and that a forced checkout would destroy. git's
// own checks are not enough: it overwrites ignored files, settings.php among them, without a word.
import { constants, readdirSync, type Stats } from 'node:fs';
import { relative } from 'node:path';
import { readable } from '../../permissions/findings.ts';
import { parentsOf } from '../../policy/patterns.ts';
import { SiterunError } from '../../protocol/errors.ts';
import { toSitePath } from '../../system/pinned.ts';
import { vendorOf } from '../composer/project.ts';
import type { Context } from '../context.ts';
import { assertOwnedByOwner, lookAt, mayUse, onDisk, type SitePath } from '../folders.ts';
import { ABSENT, idsOnDisk, readBuilt, stillAsGitWrote } from './built.ts';
import { allMoves, type Move } from './plan.ts';
import { touchedFiles, type Touched } from './touched.ts';

export interface LocalChanges {
  touched: Map<SitePath, Touched>;
  /** The touched files that are on disk, and the real folders that lead to any touched file. */
  present: Set<SitePath>;
  folders: SitePath[];
  /** Edited, deleted, or in the way of the commit's files. */
  paths: SitePath[];
  /** Left by an interrupted checkout or by Composer, or else edited since: saved, but no reason to stop. */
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

  const built = readBuilt(context);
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
    else if (isDeletedHere(file) && built.get(path) !== ABSENT) paths.add(path);
    if (file.staged && !isKnown(file.staged, file)) paths.add(path);
  }
  for (const folder of writtenIn) {
    if (!mayUse(root, folder, constants.W_OK)) assertOwnedByOwner(folder, context);
  }

  const debris: SitePath[] = [];
  const doubtful = [...present].filter((path) => !touched.get(path)?.clean);
  const ids = await idsOnDisk(doubtful, top.repository, top.target);
  const unknown = doubtful.flatMap((path) => {
    const [id, file] = [ids.get(path), touched.get(path) as Touched];
    if (id && id === file.head && id === file.target && file.hiddenIn) touched.delete(path);
    return id && (isKnown(id, file) || id === built.get(path)) ? [] : [{ ...file, path }];
  });
  const asWritten = await stillAsGitWrote(unknown, top.repository);
  const packages = `${toSitePath(relative(root, vendorOf(context)))}/`;
  for (const { path, head, pending } of unknown.filter(({ path }) => !asWritten.has(path))) {
    const isInstalled = !head && path.startsWith(packages);
    if (pending.length > 0 || isInstalled) debris.push(path);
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

const isDeletedHere = ({ head, target, clean, pending }: Touched): boolean =>
  Boolean(head && target) && !clean && pending.length === 0;

function isKnown(id: string, { head, target, pending }: Touched): boolean {
  return [head, target, ...pending].includes(id);
}

function filesIn(root: string, folder: SitePath): SitePath[] {
  return readdirSync(onDisk(root, folder), 'latin1')
    .map((name) => `${folder}/${name}`)
    .flatMap((path) => (lookAt(root, path)?.isDirectory() ? filesIn(root, path) : [path]));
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
