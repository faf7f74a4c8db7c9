import * as fs from 'node:fs';
import { basename, dirname, join, resolve } from 'node:path';
import { SiterunError } from '../../protocol/errors.ts';
import type { Context } from '../context.ts';
import type { SitePath } from '../folders.ts';
import { capture } from '../programs.ts';
import { Repository } from './repository.ts';

/** Works with the site's repository, and first clears the locks of a git that was killed in it. */
export async function withRepository<T>(
  dotGit: string,
  context: Context,
  work: (repository: Repository, url: string) => Promise<T>,
): Promise<T> {
  const url = context.policy.git?.url;
  if (!url) throw new SiterunError('STEP_FAILED', 'The policy has no git.url. Add one.');
  if (context.dryRun) return work(await openRepository(dotGit, '', url, context), url);
  // While this file exists, any lock in the repository may be one that a killed git left.
  const unfinished = join(context.workFolder, 'git-unfinished');
  if (fs.existsSync(unfinished)) clearStaleLocks(dotGit);
  fs.writeFileSync(unfinished, '');
  try {
    return await work(await openRepository(dotGit, '', url, context), url);
  } finally {
    if (!context.programKilled && !context.signal.aborted) fs.rmSync(unfinished);
  }
}

/** Opens a repository, making it if need be. A dry run gets a copy, so that it can fetch. */
export async function openRepository(
  dotGit: string,
  prefix: SitePath,
  url: string,
  context: Context,
): Promise<Repository> {
  const real = followGitFile(dotGit);
  const gitDir = context.dryRun ? scratchCopy(real, context) : real;
  const repository = new Repository(gitDir, prefix, context);
  // git makes the objects folder last, so this also finishes a repository that was half made.
  if (!fs.existsSync(join(gitDir, 'objects'))) {
    fs.mkdirSync(gitDir, { recursive: true, mode: 0o700 });
    await capture(['git', 'init', '--quiet', '--bare', '--template=', gitDir], context);
    await repository.run(['config', 'core.bare', 'false']);
    await repository.run(['config', '--', 'remote.origin.url', url]);
    await repository.run(['config', 'remote.origin.fetch', '+refs/heads/*:refs/remotes/origin/*']);
  }
  return repository;
}

export function clearStaleLocks(dotGit: string): void {
  const clear = (folder: string): void => {
    for (const entry of fs.readdirSync(folder, { withFileTypes: true })) {
      const path = join(folder, entry.name);
      const looseObjects = basename(folder) === 'objects' && entry.name.length === 2;
      if (entry.isDirectory() && !looseObjects) clear(path);
      else if (isLeftOver(entry.name, folder)) fs.rmSync(path);
    }
  };
  if (fs.existsSync(dotGit)) clear(followGitFile(dotGit));
}

/** A lock, or a pack that a fetch had half received. */
const isLeftOver = (name: string, folder: string): boolean =>
  name.endsWith('.lock') ||
  name === 'packed-refs.new' ||
  (folder.endsWith('/objects/pack') && /^\.?tmp[_-]/.test(name));

function followGitFile(dotGit: string): string {
  if (!fs.statSync(dotGit, { throwIfNoEntry: false })?.isFile()) return dotGit;
  return resolve(dirname(dotGit), fs.readFileSync(dotGit, 'utf8').replace(/^gitdir: |\s+$/g, ''));
}

/** One for the whole job, so that a later stage finds what an earlier one has fetched. */
const scratchCopies = new Map<string, string>();

function scratchCopy(gitDir: string, { tmp }: Context): string {
  const known = scratchCopies.get(gitDir);
  if (known) return known;
  const copy = fs.mkdtempSync(join(tmp, 'git-'));
  scratchCopies.set(gitDir, copy);
  if (!fs.existsSync(join(gitDir, 'objects'))) return copy;
  const shared = ['objects', 'modules', 'lfs'].map((name) => join(gitDir, name));
  fs.cpSync(gitDir, copy, {
    recursive: true,
    preserveTimestamps: true,
    filter: (path) => !shared.includes(path) && !path.endsWith('.lock'),
  });
  fs.mkdirSync(join(copy, 'objects/info'), { recursive: true });
  fs.writeFileSync(join(copy, 'objects/info/alternates'), `${join(gitDir, 'objects')}\n`);
  return copy;
}
