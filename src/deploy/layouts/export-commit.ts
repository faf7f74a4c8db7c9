import { createHash } from 'node:crypto';
import { existsSync, mkdirSync, mkdtempSync } from 'node:fs';
import { join } from 'node:path';
import { removeTree } from '../../worker/context.ts';
import { fromSitePath, settingsFolders, withFoldersOpen } from '../../worker/folders.ts';
import { fetchContent, removePointers } from '../../worker/git/content.ts';
import { fetchAll, fetchCommit } from '../../worker/git/fetch.ts';
import { clearStaleLocks, openRepository } from '../../worker/git/open.ts';
import type { Repository } from '../../worker/git/repository.ts';
import { submodulesOf } from '../../worker/git/submodules.ts';

interface Export {
  url: string;
  commit: string;
  /** If this file exists, it is git's index of what the folder holds already. */
  index: string;
}

/** Makes the repository's working folder exactly a commit with its submodules, and with no .git. */
export async function exportCommit(
  repository: Repository,
  { url, commit, index }: Export,
): Promise<void> {
  const { context } = repository;
  const options = { env: { GIT_INDEX_FILE: index } };
  const hasLargeFiles = await fetchContent(repository, url, commit);
  await withFoldersOpen(settingsFolders(context), context, async () => {
    if (existsSync(index)) await emptyOfAllButIndex(repository, commit, options);
    if (hasLargeFiles) await removePointers(repository, commit);
    const { stderr } = await repository.runInTree(['read-tree', '--reset', '-u', commit], options);
    // git only warns of a file that it could not remove.
    if (stderr.includes('warning: unable to')) throw new Error(stderr);
  });

  for (const [path, inner] of await submodulesOf(repository, commit, url)) {
    const root = join(context.root, fromSitePath(path));
    mkdirSync(root, { recursive: true });
    const name = createHash('sha256').update(inner.url).digest('hex').slice(0, 16);
    const gitDir = join(context.workFolder, 'submodules', `${name}.git`);
    clearStaleLocks(gitDir);
    const submodule = await openRepository(gitDir, '', inner.url, { ...context, root });
    // A fetch that was killed may have left the commit without all of its files.
    const isWhole = async (): Promise<boolean> =>
      (
        await submodule.run(['rev-list', '--quiet', '--objects', '--no-walk', inner.commit], {
          check: false,
        })
      ).exitCode === 0;
    if (!(await isWhole())) await fetchAll(submodule, inner.url);
    if (!(await isWhole())) await fetchCommit(submodule, inner.url, inner.commit);
    await exportCommit(submodule, {
      ...inner,
      index: join(mkdtempSync(join(context.tmp, 'git-')), 'index'),
    });
  }
}

/** Removes what builds and submodules added. Throws if the rest cannot be reused either. */
async function emptyOfAllButIndex(
  repository: Repository,
  commit: string,
  options: { env: Record<string, string> },
): Promise<void> {
  const [changes, files] = await Promise.all([
    repository.runInTree(
      ['diff-index', '--cached', '--name-only', commit, '--', '*.gitattributes'],
      options,
    ),
    repository.runInTree(['ls-files', '--stage', '-z'], options),
    repository.runInTree(['clean', '-ffdxq'], options),
  ]);
  // git would not write again a file whose line endings or filters have changed.
  if (changes.stdout) throw new Error('the attributes have changed');
  for (const [, path = ''] of files.stdout.matchAll(/(?:^|\0)160000 \w+ \d\t([^\0]*)/g)) {
    removeTree(join(repository.workTree, fromSitePath(path)));
  }
}
