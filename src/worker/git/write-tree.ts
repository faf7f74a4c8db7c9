import { mkdirSync, readdirSync, renameSync, rmdirSync, rmSync, writeFileSync } from 'node:fs';
import { join, relative } from 'node:path';
import { parentsOf } from '../../policy/patterns.ts';
import type { Context } from '../context.ts';
import { onDisk, withFoldersOpen } from '../folders.ts';
import type { LocalChanges } from './local-changes.ts';
import { DEPLOYED, emptyTree, PENDING, type Move } from './plan.ts';

/** Makes the tree exactly the target. Whatever that overwrites is in git or has been saved. */
export function writeTree(top: Move, local: LocalChanges, context: Context): Promise<void> {
  return withFoldersOpen(local.folders, context, async () => {
    removeStrays(local, context.root);
    await apply(top, local);
  });
}

/** What only an interrupted checkout put there, git does not know to remove. */
function removeStrays({ touched, present, folders }: LocalChanges, root: string): void {
  const strays = [...touched].filter(
    ([, file]) => file.pending.length > 0 && !file.head && !file.target,
  );
  for (const [path] of strays) if (present.has(path)) rmSync(onDisk(root, path));
  const theirs = new Set(strays.flatMap(([path]) => parentsOf(path)));
  // Sorted backwards, a folder comes after what is in it.
  for (const folder of folders
    .filter((path) => theirs.has(path))
    .sort()
    .reverse()) {
    if (readdirSync(onDisk(root, folder)).length === 0) rmdirSync(onDisk(root, folder));
  }
}

async function apply(move: Move, local: LocalChanges): Promise<void> {
  const { repository, head, target, pending, submodules } = move;
  for (const submodule of submodules) if (!submodule.target) await apply(submodule, local);
  if (!target) return vacate(move);
  if (move.isNew) await attach(move);

  const hidden = [...local.touched].filter(([, file]) => file.hiddenIn === move);
  const input = hidden.map(([path]) => `${path.slice(repository.prefix.length)}\0`).join('');
  for (const flag of input ? ['--no-assume-unchanged', '--no-skip-worktree'] : []) {
    await repository.runInTree(['update-index', flag, '-z', '--stdin'], { input });
  }
  const moving = head !== target || local.touched.size > 0;
  if (moving) {
    await repository.run(['update-ref', PENDING + target, target]);
    // Detached, so that no branch on the server is ever moved and nothing is ever merged.
    const { stderr } = await repository.runInTree([
      'checkout',
      '--quiet',
      '--force',
      '--detach',
      target,
    ]);
    if (stderr) repository.context.channel.warn(`git checkout said: ${stderr}`);
  }
  const finished = [...new Set([...pending, target])].map(
    (commit) => `delete ${PENDING}${commit}\n`,
  );
  // git makes a transaction's updates before its deletions, so no kill leaves neither ref.
  await repository.run(['update-ref', '--stdin'], {
    input: [`update ${DEPLOYED} ${target}\n`, ...finished].join(''),
  });
  for (const submodule of submodules) if (submodule.target) await apply(submodule, local);
}

/** Connects a new submodule's folder to its repository, which may remain from an earlier life. */
async function attach({ repository }: Move): Promise<void> {
  const { workTree, gitDir } = repository;
  await repository.run(['symbolic-ref', 'HEAD', 'refs/heads/siterun-unborn']);
  rmSync(join(gitDir, 'index'), { force: true });
  mkdirSync(workTree, { recursive: true });
  const gitFile = join(workTree, '.git');
  writeFileSync(`${gitFile}.new`, `gitdir: ${relative(workTree, gitDir)}\n`, { mode: 0o600 });
  renameSync(`${gitFile}.new`, gitFile);
}

/** git would leave the files of a submodule that has gone, and the web server would run them. */
async function vacate({ repository, head }: Move): Promise<void> {
  await repository.runInTree(['read-tree', '--reset', '-u', emptyTree(head)]);
  const dotGit = join(repository.workTree, '.git');
  // A repository that lives in the folder itself may hold someone's branches, so it stays.
  if (repository.gitDir !== dotGit) rmSync(dotGit);
}
