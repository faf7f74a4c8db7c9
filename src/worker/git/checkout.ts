import type { Context } from '../context.ts';
import { writeDeployed } from '../deployed.ts';
import { findLocalChanges, refuseLocalChanges, type LocalChanges } from './local-changes.ts';
import { planMove, type Move } from './plan.ts';
import type { Repository } from './repository.ts';
import { assertRoomFor } from './room.ts';
import { saveLocalChanges } from './save.ts';
import { writeTree } from './write-tree.ts';

export interface Checkout {
  revision: string;
  move: Move;
  local: LocalChanges;
}

/** Changes no file of the site. With `force`, work that exists only here is saved whatever the policy says. */
export async function examineCheckout(
  repository: Repository,
  { url, revision, force }: { url: string; revision: string; force?: boolean },
): Promise<Checkout> {
  const { context } = repository;
  const move = await planMove(repository, url, revision, false);
  const local = await findLocalChanges(move, context);
  if (!force && context.policy.git?.localChanges !== 'save') refuseLocalChanges(local, context);
  // An undo is tried whatever the disk says.
  if (!force && local.touched.size > 0) await assertRoomFor(move, local, context);
  return { revision, move, local };
}

/** Returns where the server's own work was saved, if there was any. */
export async function performCheckout(
  { revision, move, local }: Checkout,
  ref: string | undefined,
  context: Context,
): Promise<string | undefined> {
  const savedTo = await saveLocalChanges(local, context);
  await writeTree(move, local, context);
  writeDeployed(context, { ref, revision });
  return savedTo;
}
