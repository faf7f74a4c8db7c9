import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { parentsOf } from '../../policy/patterns.ts';
import type { Context } from '../../worker/context.ts';
import { fromSitePath } from '../../worker/folders.ts';
import { Repository } from '../../worker/git/repository.ts';
import { look } from '../layouts/look.ts';
import { releases } from '../layouts/releases.ts';
import { indexOf } from '../layouts/spare.ts';

/** The rows of `git ls-files` for a release. */
export async function listFiles(options: string[], id: string, code: Context): Promise<string[]> {
  const repository = new Repository(releases.gitDir(code), '', code);
  const env = { GIT_INDEX_FILE: indexOf(id, code) };
  const { stdout } = await repository.runInTree(['ls-files', '-z', ...options], { env });
  return fromSitePath(stdout).split('\0').filter(Boolean);
}

/** The topmost files and directories that are neither the commit's nor a package. */
export async function productsIn(packages: string[], id: string, code: Context): Promise<string[]> {
  const holders = new Set(packages.flatMap(parentsOf));
  const topmost = (path: string): string[] =>
    holders.has(path)
      ? readdirSync(join(code.root, path)).flatMap((name) => topmost(`${path}/${name}`))
      : [path];
  const others = await listFiles(['--others', '--directory'], id, code);
  return others
    .flatMap((path) => topmost(path.replace(/\/$/, '')))
    .filter((path) => !packages.includes(path) && look(join(code.root, path)));
}
