import { join } from 'node:path';
import type { WorkerReport } from '../../protocol/worker.schema.ts';
import type { Context } from '../../worker/context.ts';
import { assertOwnedByOwner } from '../../worker/folders.ts';
import { examineCheckout, performCheckout } from '../../worker/git/checkout.ts';
import { fetchAll } from '../../worker/git/fetch.ts';
import { withRepository } from '../../worker/git/open.ts';
import { resolveCommit } from '../../worker/git/resolve.ts';
import { checkedOutCommit } from '../../worker/git/shape.ts';
import type { GitStep } from './definition.ts';

/** Fetches and examines everything, submodules too, before it changes the first file. */
export async function run(step: GitStep, context: Context): Promise<WorkerReport> {
  assertOwnedByOwner('.', context);
  assertOwnedByOwner('.git', context);
  return withRepository(join(context.root, '.git'), context, async (repository, url) => {
    await fetchAll(repository, url);
    const revision = await resolveCommit(repository, step);
    const checkout = await examineCheckout(repository, { url, revision });
    const { move, local } = checkout;

    const changed = move.head !== move.target || local.touched.size > 0;
    const before = await checkedOutCommit(repository);
    const from = before === revision ? '' : `${before?.slice(0, 12) ?? 'nothing'} -> `;
    const summary = `${context.dryRun ? 'would deploy ' : ''}${from}${revision.slice(0, 12)} (${step.ref})`;
    const savedTo = context.dryRun ? undefined : await performCheckout(checkout, step.ref, context);
    const details = {
      ref: step.ref,
      files: local.touched.size,
      localChanges: local.paths.length,
      savedTo,
    };
    return { changed, summary, revision, details };
  });
}
