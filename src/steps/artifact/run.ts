import type { WorkerReport } from '../../protocol/worker.schema.ts';
import { syncTree } from '../../worker/artifact/sync-tree.ts';
import { removeTree, stagingFolder, type Context } from '../../worker/context.ts';
import { writeDeployed } from '../../worker/deployed.ts';
import { assertOwnedByOwner } from '../../worker/folders.ts';
import type { ArtifactStep } from './definition.ts';

/** Makes the site's code that of the artifact, which was checked and unpacked before the first step. */
export async function run(_: ArtifactStep, context: Context): Promise<WorkerReport> {
  const { job, dryRun } = context;
  assertOwnedByOwner('.', context);
  const { files, secrets } = await syncTree(stagingFolder(context), context);
  const sha256 = job.artifact?.sha256;
  if (!dryRun) writeDeployed(context, { artifact: sha256, secrets });
  removeTree(stagingFolder(context));
  const summary = `${files} entries ${dryRun ? 'would change' : 'changed'}`;
  return { changed: files > 0, summary, details: { artifact: sha256, files } };
}
