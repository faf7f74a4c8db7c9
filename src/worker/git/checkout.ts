import { join } from 'node:path';
import type { Context } from '../context.ts';
import { writeDeployed } from '../deployed.ts';
import { fetchContent, removePointers } from './content.ts';
import { findLocalChanges, refuseLocalChanges, type LocalChanges } from './local-changes.ts';
import { allMoves, DEPLOYED, planMove, type Move } from './plan.ts';
import { checkoutIn, type Repository } from './repository.ts';
import { assertRoomFor } from './room.ts';
import { saveLocalChanges } from './save.ts';
import { shapeCommit } from './shape.ts';
import { writeTree } from './write-tree.ts';

export interface Checkout {
  revision: string;
  move: Move;
  local: LocalChanges;
  withLargeFiles: Move[];
}

/** Changes no file of the site. With `force`, work that exists only here is saved whatever the policy says. */
export async function examineCheckout(
  repository: Repository,
  { url, revision, force }: { url: string; revision: string; force?: boolean },
): Promise<Checkout> {
  const { context } = repository;
  await adoptInnerCheckout(repository);
  const target = await shapeCommit(repository, revision, { quiet: force });
  const move = await planMove(repository, url, target, false);
  const withLargeFiles = await fetchContents(move, force);
  const local = await findLocalChanges(move, context);
  if (!force && context.policy.git?.localChanges !== 'save') refuseLocalChanges(local, context);
  // An undo is tried whatever the disk says.
  if (!force && local.touched.size > 0) await assertRoomFor(move, local, context);
  return { revision, move, local, withLargeFiles };
}

/** An undo goes back to what was live, whatever that lacked. */
async function fetchContents(top: Move, force = false): Promise<Move[]> {
  const withLargeFiles = [];
  for (const move of allMoves(top)) {
    if (!move.target) continue;
    const hasSome = await fetchContent(move.repository, move.url, move.target).catch(
      (error: unknown) => {
        if (!force) throw error;
      },
    );
    if (hasSome) withLargeFiles.push(move);
  }
  return withLargeFiles;
}

/** With git.into, the code may have been a checkout of its own until now. Its commit is where to start from. */
async function adoptInnerCheckout(repository: Repository): Promise<void> {
  const inner = await commitOfInnerCheckout(repository.context);
  if (!inner || (await repository.commitOf('HEAD')) || !(await repository.commitOf(inner))) return;
  const shaped = await shapeCommit(repository, inner, { quiet: true });
  await repository.run(['read-tree', shaped]);
  await repository.run(['update-ref', DEPLOYED, shaped]);
  await repository.run(['update-ref', '--no-deref', 'HEAD', shaped]);
}

export async function commitOfInnerCheckout(site: Context): Promise<string | undefined> {
  const into = site.policy.git?.into;
  return into && checkoutIn({ ...site, root: join(site.root, into) })?.commitOf('HEAD');
}

/** Returns where the server's own work was saved, if there was any. */
export async function performCheckout(
  { revision, move, local, withLargeFiles }: Checkout,
  ref: string | undefined,
  context: Context,
): Promise<string | undefined> {
  const savedTo = await saveLocalChanges(local, context);
  await writeTree(move, local, context);
  for (const { repository } of withLargeFiles) {
    const input = (await removePointers(repository, 'HEAD')).map((path) => `${path}\0`).join('');
    if (input) await repository.runInTree(['checkout-index', '-u', '-z', '--stdin'], { input });
  }
  writeDeployed(context, { ref, revision });
  return savedTo;
}
