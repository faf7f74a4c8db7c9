import type { WorkerReport } from '../../job/worker.schema.ts';
import { profileOf } from '../../policy/profiles.ts';
import { seedKeptPaths } from '../artifact/seed.ts';
import { stagingFolder } from '../artifact/staging.ts';
import { removeTree, type Context } from '../context.ts';
import { writeDeployed } from '../deployed.ts';
import { assertOwnedByOwner, settingsFolders, withFoldersOpen } from '../folders.ts';
import { runRsync } from '../sync.ts';

/** Makes the site's code that of the artifact, which was checked and unpacked before the first step. */
export async function artifact(context: Context): Promise<WorkerReport> {
  const { root, policy, job, dryRun } = context;
  await assertOwnedByOwner('.', context);
  const { writable, secrets, skip } = profileOf(policy);
  const synced = await runRsync(
    {
      from: `${stagingFolder(context)}/`,
      to: root,
      // By content, and with new times: builds often fix every time, and PHP's cache goes by it.
      options: ['--checksum', '--executability', '--delay-updates', '--delete-after'],
      exclude: [...writable, ...secrets, ...skip, ...policy.artifact.keep, '**/.git'],
      mayVanish: false,
    },
    context,
  );
  const seeded = await withFoldersOpen(settingsFolders(context), context, () =>
    Promise.resolve(seedKeptPaths(context)),
  );
  const sha256 = job.artifact?.sha256;
  if (!dryRun) writeDeployed(context, { artifact: sha256, secrets: seeded.secrets });
  removeTree(stagingFolder(context));
  const files = synced + seeded.files;
  const summary = `${files} entries ${dryRun ? 'would change' : 'changed'}`;
  return { changed: files > 0, summary, details: { artifact: sha256, files } };
}
