import { join, posix } from 'node:path';
import { parentsOf } from '../../policy/patterns.ts';
import { MAX_PREVIEWED, type Preview } from '../../protocol/worker.schema.ts';
import { readOrEmpty } from '../../system/files.ts';
import { fromSitePath } from '../../worker/folders.ts';
import { filesBetween } from '../../worker/git/plan.ts';
import type { Repository } from '../../worker/git/repository.ts';
import { exportIgnoredIn } from '../../worker/git/shape.ts';
import type { Comparison } from './preview.ts';

/** `live` is the live code's folder, with its commit if siterun knows that. */
export async function compareCommit(
  repository: Repository,
  next: string,
  live: { folder: string; revision?: string },
): Promise<Comparison> {
  const { directory, into = '.', exportIgnore } = repository.context.policy.git ?? {};
  const prefix = directory ? `${directory}/` : '';
  // Capistrano and Deployer leave this file too.
  const named =
    live.revision ?? /^[0-9a-f]{7,64}/.exec(readOrEmpty(join(live.folder, 'REVISION')))?.[0];
  const base = named && (await repository.commitOf(named));
  const [changes, history, ignored] = await Promise.all([
    filesBetween(repository, base, next),
    base ? historyOf(repository, base, next) : {},
    exportIgnore ? exportIgnoredIn(repository, next) : [],
  ]);

  const leftOut = new Set(ignored);
  const deployed = changes.filter(
    ({ path }) =>
      fromSitePath(path).startsWith(prefix) &&
      ![...parentsOf(path), path].some((one) => leftOut.has(one)),
  );
  const ids = new Map(
    deployed.flatMap(({ path, after }) =>
      after ? [[posix.join(into, fromSitePath(path).slice(prefix.length)), after] as const] : [],
    ),
  );
  return {
    ...history,
    changedFiles: base ? deployed.length : undefined,
    paths: [...ids.keys()],
    read: async (path) => (await repository.run(['cat-file', 'blob', ids.get(path) ?? ''])).stdout,
  };
}

async function historyOf(
  repository: Repository,
  base: string,
  next: string,
): Promise<Partial<Preview>> {
  const newest = [
    'rev-list',
    `--max-count=${MAX_PREVIEWED}`,
    '--format=%an%x00%s',
    `${base}..${next}`,
  ];
  const [log, counts] = await Promise.all([
    repository.run(newest),
    repository.run(['rev-list', '--count', '--left-right', `${base}...${next}`]),
  ]);
  const rows = fromSitePath(log.stdout).matchAll(/^commit (\w+)\n([^\0\n]*)\0([^\n]*)/gm);
  const [removedCommits, commitCount] = counts.stdout.trim().split(/\s+/).map(Number);
  const commits = [...rows].map(([, id = '', author = '', subject = '']) => ({
    id,
    author,
    subject,
  }));
  return { commits, commitCount, removedCommits };
}
