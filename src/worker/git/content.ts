// What a commit only points at: the files in Git LFS, and submodules.
import { lstatSync, rmSync } from 'node:fs';
import { readable } from '../../permissions/findings.ts';
import { SiterunError, tolerate } from '../../protocol/errors.ts';
import { readStart } from '../../system/files.ts';
import { findOnPath } from '../child.ts';
import { fromSitePath, onDisk, type SitePath } from '../folders.ts';
import { listed, reportLack } from '../lacks.ts';
import { sshCure } from '../ssh.ts';
import { variablesForFetch } from './fetch.ts';
import type { Repository } from './repository.ts';
import { submodulesOf } from './submodules.ts';

const POINTER = 'version https://git-lfs.github.com/spec/v1';
const MAX_POINTER_BYTES = 1024;

/** Fetches a commit's large files, or reports what a checkout would lack. True if it has some. */
export async function fetchContent(
  repository: Repository,
  url: string,
  commit: string,
): Promise<boolean> {
  const { context } = repository;
  const [usesLfs] = await Promise.all([
    repository.attributesMention(commit, 'filter=lfs'),
    checkSubmodules(repository, url, commit),
  ]);
  if (!usesLfs) return false;
  if (findOnPath('git-lfs', context)) {
    if (!context.dryRun) await fetchLargeFiles(repository, url, commit);
    return true;
  }
  const pointers = await pointersIn(repository, commit);
  if (pointers.length === 0) return false;
  const cause = `This host has no git-lfs, so these files would hold only a pointer to their content: ${listed(pointers.map(readable))}.`;
  reportLack(cause, 'Install the package git-lfs, then deploy again.', context);
  return false;
}

async function checkSubmodules(repository: Repository, url: string, commit: string): Promise<void> {
  const { stdout } = await repository.run(['ls-tree', '-r', '-d', '-z', '--full-tree', commit]);
  const paths = [...stdout.matchAll(/(?:^|\0)160000 commit \w+\t([^\0]*)/g)].map(
    ([, path = '']) => path,
  );
  if (paths.length === 0) return;
  const declared = await submodulesOf(repository, commit, url);
  const empty = paths.filter((path) => !declared.has(path)).map(readable);
  if (empty.length === 0) return;
  const cause = `${listed(empty)} would be empty: the commit has a repository there, which .gitmodules does not name.`;
  const remedy = 'Commit its files instead, without its .git, or add it with "git submodule add".';
  reportLack(cause, remedy, repository.context);
}

async function pointersIn(repository: Repository, commit: string): Promise<SitePath[]> {
  const search = ['grep', '-I', '--files-with-matches', '-z', '-e', `^${POINTER}$`, commit];
  const { stdout } = await repository.run(search, { check: false });
  return stdout.split('\0').flatMap((name) => name.slice(commit.length + 1) || []);
}

async function fetchLargeFiles(repository: Repository, url: string, commit: string): Promise<void> {
  const { policy, channel } = repository.context;
  channel.say('fetching its large files');
  // git-lfs looks for this file in a working tree, which does not hold this commit yet.
  const ask = ['config', `--blob=${commit}:.lfsconfig`, '--get', 'lfs.url'];
  const server = fromSitePath((await repository.run(ask, { check: false })).stdout.trim());
  const settings = [`remote.origin.url=${url}`, ...(server ? [`lfs.url=${server}`] : [])];
  const command = [...settings.flatMap((one) => ['-c', one]), 'lfs', 'fetch', 'origin', commit];
  const env = variablesForFetch(url, repository.context);
  const { exitCode, stderr } = await repository.run(command, { env, check: false });
  if (exitCode === 0) return;
  const cure = sshCure(stderr, policy) ?? 'Check that they were pushed: git lfs push --all origin';
  throw new SiterunError('GIT_FETCH_FAILED', `Cannot fetch the large files: ${stderr}\n${cure}`);
}

/** git takes a pointer that it wrote while there was no git-lfs for the file, and would leave it. */
export async function removePointers(repository: Repository, commit: string): Promise<SitePath[]> {
  const { stdout } = await repository.run(['lfs', 'ls-files', '--name-only', commit]);
  const pointers = stdout
    .split('\n')
    .filter((path) => path && isPointer(repository.workTree, path));
  for (const path of pointers) rmSync(onDisk(repository.workTree, path));
  return pointers;
}

function isPointer(tree: string, path: SitePath): boolean {
  const file = onDisk(tree, path).toString();
  const stats = tolerate(() => lstatSync(file));
  if (!stats?.isFile() || stats.size > MAX_POINTER_BYTES) return false;
  return readStart(file, POINTER.length).toString() === POINTER;
}
