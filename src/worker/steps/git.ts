import { existsSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import type { StepOf } from '../../job/job.schema.ts';
import type { WorkerReport } from '../../job/worker.schema.ts';
import type { Context } from '../context.ts';
import { writeDeployed } from '../deployed.ts';
import { assertOwnedByOwner } from '../folders.ts';
import { checkOut } from '../git/check-out.ts';
import { fetchAll } from '../git/fetch.ts';
import { findLocalChanges, refuseLocalChanges } from '../git/local-changes.ts';
import { clearStaleLocks, openRepository } from '../git/open.ts';
import { planMove } from '../git/plan.ts';
import { resolveCommit } from '../git/resolve.ts';
import { saveLocalChanges } from '../git/save.ts';

export async function git(step: StepOf<'git'>, context: Context): Promise<WorkerReport> {
  await assertOwnedByOwner('.', context);
  await assertOwnedByOwner('.git', context);
  if (context.dryRun) return deployRef(step, context);
  // While this file exists, any lock in .git may be one that a killed git left.
  const unfinished = join(context.workFolder, 'git-unfinished');
  if (existsSync(unfinished)) clearStaleLocks(join(context.root, '.git'));
  writeFileSync(unfinished, '');
  try {
    return await deployRef(step, context);
  } finally {
    if (!context.programKilled) rmSync(unfinished);
  }
}

/** Fetches and examines everything, submodules too, before it changes the first file. */
async function deployRef(step: StepOf<'git'>, context: Context): Promise<WorkerReport> {
  const settings = context.policy.git;
  if (!settings) throw new Error('a git step was admitted without a repository');
  const repository = await openRepository(join(context.root, '.git'), '', settings.url, context);
  await fetchAll(repository, settings.url);
  const revision = await resolveCommit(repository, step, settings);
  const move = await planMove(repository, settings.url, revision, false);
  const local = await findLocalChanges(move, context);
  if (settings.localChanges === 'fail') refuseLocalChanges(local, context);

  const changed = move.head !== revision || local.touched.size > 0;
  const from = move.head === revision ? '' : `${move.head?.slice(0, 12) ?? 'nothing'} -> `;
  const summary = `${context.dryRun ? 'would deploy ' : ''}${from}${revision.slice(0, 12)} (${step.ref})`;
  const details = { ref: step.ref, files: local.touched.size, localChanges: local.paths.length };
  if (context.dryRun) return { changed, summary, revision, details };

  const savedTo = await saveLocalChanges(local, context);
  await checkOut(move, local, context);
  writeDeployed(context, { ref: step.ref, revision });
  return { changed, summary, revision, details: { ...details, savedTo } };
}
