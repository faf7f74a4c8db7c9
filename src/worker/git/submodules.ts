import { SiterunError } from '../../protocol/errors.ts';
import { fromSitePath } from '../folders.ts';
import type { Repository } from './repository.ts';

/** The submodules that a commit declares, by path. */
export async function submodulesOf(
  repository: Repository,
  commit: string | undefined,
  origin: string,
): Promise<Map<string, { url: string; commit: string }>> {
  const found = new Map<string, { url: string; commit: string }>();
  if (!commit) return found;
  const listing = ['config', '-z', `--blob=${commit}:.gitmodules`, '--list'];
  const { stdout } = await repository.run(listing, { check: false });
  const settings = new Map(
    stdout.split('\0').map((row) => row.split(/\n(.*)/s) as [string, string]),
  );
  const urls = new Map<string, string>();
  for (const [key, path] of settings) {
    const url = /^submodule\..*\.path$/.test(key) && settings.get(key.replace(/path$/, 'url'));
    if (url) urls.set(path, fromSitePath(url));
  }
  if (urls.size === 0) return found;

  // Only the tree says where a submodule really is; .gitmodules may name any path.
  const tree = await repository.run(['ls-tree', '-r', '-d', '-z', '--full-tree', commit]);
  for (const [, id = '', path = ''] of tree.stdout.matchAll(
    /(?:^|\0)160000 commit (\w+)\t([^\0]*)/g,
  )) {
    const url = urls.get(path);
    if (/(^|\/)(\.\.?|\.git)(\/|$)/i.test(path)) {
      throw new SiterunError(
        'STEP_FAILED',
        `The submodule path ${path} is unsafe. Remove it from the commit.`,
      );
    }
    if (url) found.set(path, { url: resolveUrl(url, origin), commit: id });
  }
  return found;
}

/** As git does it: ../lib.git is a sibling of the repository's real origin. */
export function resolveUrl(url: string, origin: string): string {
  if (!/^\.\.?\//.test(url)) return url;
  const [, server = '', path = ''] = /^(\w+:\/\/[^/]*|[^/]*:)?(.*?)\/*$/s.exec(origin) ?? [];
  const parts = path.split('/');
  for (const part of url.split('/')) {
    if (part === '..' && parts.at(-1)) parts.pop();
    else if (!['..', '.', ''].includes(part)) parts.push(part);
  }
  return server + parts.join('/');
}
