import { readdirSync } from 'node:fs';
import type { Policy } from '../../policy/policy.schema.ts';
import type { Context } from '../context.ts';
import { settingsFolders, withFoldersOpen } from '../folders.ts';
import { runRsync } from '../sync.ts';
import { copyTreeThroughDraft } from './copy-tree.ts';
import { seedKeptPaths } from './seed.ts';

/** What is the server's and not the build's, so that a sync neither replaces nor deletes it. */
export function keptPaths(policy: Policy): string[] {
  const { writable, secrets, skip, kept } = policy.application;
  return [
    ...writable,
    ...secrets,
    ...skip,
    ...policy.artifact.keep,
    ...policy.deploy.shared,
    ...kept,
    '**/.git',
  ];
}

/** Makes the site's code that of a tree. Returns the number of changes and the secrets' digests. */
export async function syncTree(
  tree: string,
  context: Context,
): Promise<ReturnType<typeof seedKeptPaths>> {
  const synced = await syncCode(tree, context);
  const seeded = await withFoldersOpen(settingsFolders(context), context, () =>
    Promise.resolve(seedKeptPaths(tree, context)),
  );
  return { ...seeded, files: synced + seeded.files };
}

function syncCode(tree: string, context: Context): Promise<number> {
  const { root: to, policy, dryRun } = context;
  const exclude = keptPaths(policy);
  const isEmpty = readdirSync(to).length === 0;
  if (isEmpty && !dryRun) return copyTreeThroughDraft({ from: tree, to, exclude }, context);
  // By content, and with new times: builds often fix every time, and PHP's cache goes by it.
  const options = ['--checksum', '--executability', '--delay-updates', '--delete-after'];
  return runRsync({ from: `${tree}/`, to, options, exclude, mayVanish: false }, context);
}
