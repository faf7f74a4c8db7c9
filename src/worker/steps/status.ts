import { join } from 'node:path';
import type { WorkerReport } from '../../job/worker.schema.ts';
import type { Context } from '../context.ts';
import { readDeployed } from '../deployed.ts';
import { assertOwnedByOwner, lookAt } from '../folders.ts';
import { Repository } from '../git/repository.ts';

export async function status(context: Context): Promise<WorkerReport> {
  const { ref, revision: recorded, deployedAt, artifact } = readDeployed(context);
  if (artifact) {
    const summary = `artifact ${artifact.slice(0, 12)}, deployed ${String(deployedAt)}`;
    return { changed: false, summary, details: { artifact, deployedAt } };
  }
  const nothing = { changed: false, summary: 'no checkout and no artifact yet' };
  if (!lookAt(context.root, '.git')) return nothing;
  await assertOwnedByOwner('.git', context);
  const repository = new Repository(join(context.root, '.git'), '', context);
  const revision = await repository.commitOf('HEAD');
  if (!revision) return nothing;
  const localChanges = (await repository.dirtyPaths({ refreshIndex: false })).length;
  const known = revision === recorded;
  const source = known
    ? `(${String(ref)}), deployed ${String(deployedAt)}`
    : '(not deployed by siterun)';
  const summary = `${revision.slice(0, 12)} ${source}, ${localChanges} files changed on the server`;
  return {
    changed: false,
    revision,
    summary,
    details: { ...(known && { ref, deployedAt }), localChanges },
  };
}
