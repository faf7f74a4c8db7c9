import type { Policy } from '../../policy/policy.schema.ts';
import type { Context } from '../context.ts';
import { settingsFolders, withFoldersOpen } from '../folders.ts';
import { runRsync } from '../sync.ts';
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
  const synced = await runRsync(
    {
      from: `${tree}/`,
      to: context.root,
      // By content, and with new times: builds often fix every time, and PHP's cache goes by it.
      options: ['--checksum', '--executability', '--delay-updates', '--delete-after'],
      exclude: keptPaths(context.policy),
      mayVanish: false,
    },
    context,
  );
  const seeded = await withFoldersOpen(settingsFolders(context), context, () =>
    Promise.resolve(seedKeptPaths(tree, context)),
  );
  return { ...seeded, files: synced + seeded.files };
}
