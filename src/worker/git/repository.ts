import { join } from 'node:path';
import { findOnPath } from '../child.ts';
import type { Context } from '../context.ts';
import { assertOwnedByOwner, fromSitePath, lookAt, type SitePath } from '../folders.ts';
import { capture } from '../programs.ts';

const SETTINGS = [
  'core.hooksPath=/dev/null',
  'core.fsmonitor=false',
  'submodule.recurse=false',
  // A collection left in the background would be killed with the job, every time.
  'gc.autoDetach=false',
  'maintenance.autoDetach=false',
].flatMap((setting) => ['-c', setting]);

/** Only some packages of git-lfs put these in the host's configuration. */
const WITH_LFS = ['filter.lfs.process=git-lfs filter-process', 'filter.lfs.required=true'].flatMap(
  (setting) => ['-c', setting],
);

export interface DirtyPath {
  path: string;
  /** Object ids, where there is one. */
  head?: string;
  staged?: string;
}

/** The site's repository, or one of its submodules. */
export class Repository {
  readonly gitDir: string;
  /** Where its files lie in the site: '' or a path that ends in a slash. */
  readonly prefix: SitePath;
  readonly context: Context;

  constructor(gitDir: string, prefix: SitePath, context: Context) {
    this.gitDir = gitDir;
    this.prefix = prefix;
    this.context = context;
  }

  get workTree(): string {
    return join(this.context.root, fromSitePath(this.prefix));
  }

  /** For commands that need only the objects: a new submodule's folder does not exist yet. */
  run(args: string[], options?: Parameters<typeof capture>[2]): ReturnType<typeof capture> {
    const { context } = this;
    const env = { LC_ALL: 'C', GIT_TERMINAL_PROMPT: '0', ...options?.env };
    const place = [`--git-dir=${this.gitDir}`, '--work-tree=.'];
    const settings = [...SETTINGS, ...(findOnPath('git-lfs', context) ? WITH_LFS : [])];
    return capture(['git', ...place, ...settings, ...args], context, { ...options, env });
  }

  runInTree(args: string[], options?: Parameters<typeof capture>[2]): ReturnType<typeof capture> {
    return this.run(['-C', this.workTree, ...args], options);
  }

  async lines(args: string[]): Promise<string[]> {
    return (await this.run(args)).stdout.split('\n').filter(Boolean);
  }

  async commitOf(name: string): Promise<string | undefined> {
    const found = await this.run(['rev-parse', '--verify', '--quiet', `${name}^{commit}`], {
      check: false,
    });
    return found.exitCode === 0 ? found.stdout.trim() : undefined;
  }

  async attributesMention(commit: string, word: string): Promise<boolean> {
    const search = ['grep', '--quiet', '-F', '-e', word, commit, '--', '*.gitattributes'];
    return (await this.run(search, { check: false })).exitCode === 0;
  }

  /** The id behind each of several names, for the price of one git. */
  async idsOf(names: string[]): Promise<(string | undefined)[]> {
    const input = names.map((name) => `${name}\n`).join('');
    const { stdout } = await this.run(['cat-file', '--batch-check=%(objectname)'], { input });
    return stdout.split('\n').map((row) => (/^[0-9a-f]+$/.test(row) ? row : undefined));
  }

  /** Tracked files that differ from HEAD, on disk or in the index. */
  async dirtyPaths({ refreshIndex = true } = {}): Promise<DirtyPath[]> {
    const { stdout } = await this.runInTree([
      ...(refreshIndex ? [] : ['--no-optional-locks']),
      'status',
      '--porcelain=v2',
      '-z',
      '--no-renames',
      '--untracked-files=no',
      '--ignore-submodules=all',
    ]);
    return stdout.split('\0').flatMap((row): DirtyPath[] => {
      const fields = row.split(' ');
      if (fields[0] === 'u')
        return [{ path: fields.slice(10).join(' '), head: present(fields[8]) }];
      if (fields[0] !== '1') return [];
      return [
        { path: fields.slice(8).join(' '), head: present(fields[6]), staged: present(fields[7]) },
      ];
    });
  }
}

/** git writes an id of zeros for a file that is not there. */
export function present(id: string | undefined): string | undefined {
  return id && /[^0]/.test(id) ? id : undefined;
}

/** The checkout in a site that is deployed in place, if it has one. */
export function checkoutIn(site: Context): Repository | undefined {
  if (!lookAt(site.root, '.git')) return undefined;
  assertOwnedByOwner('.git', site);
  return new Repository(join(site.root, '.git'), '', site);
}
