import { statfsSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { parentsOf } from '../../policy/patterns.ts';
import { SiterunError, tolerate } from '../../protocol/errors.ts';
import type { Context } from '../context.ts';
import type { LocalChanges } from './local-changes.ts';
import { allMoves, type Move } from './plan.ts';

/** For git's own files, beside a second index. */
const SPARE = { bytes: 128 * 1024, inodes: 8 };

/** git replaces file after file, so on a full disk it leaves a mixture, and one file cut short. */
export async function assertRoomFor(
  top: Move,
  local: LocalChanges,
  { root }: Context,
): Promise<void> {
  const { bavail, bsize, files, ffree } = statfsSync(root);
  const sizes = await blobSizes(top, local);
  const onDisk = (id?: string): number => Math.ceil((sizes.get(id ?? '') ?? 0) / bsize) * bsize;

  // What shrinks is not counted, since git may come to it last.
  let bytes =
    SPARE.bytes + (tolerate(() => statSync(join(top.repository.gitDir, 'index')).size) ?? 0);
  const newPaths = new Set<string>();
  const folders = new Set(local.folders);
  for (const [path, { head, target, clean }] of local.touched) {
    if (!target) continue;
    bytes += Math.max(0, onDisk(target) - (clean ? onDisk(head) : 0));
    if (!local.present.has(path)) newPaths.add(path);
    for (const parent of parentsOf(path)) if (!folders.has(parent)) newPaths.add(parent);
  }

  const inodes = SPARE.inodes + newPaths.size;
  const kilobytes = (count: number): string => `${Math.ceil(count / 1024)} KiB`;
  const refuse = (needed: string, free: string): never => {
    const cause = `The checkout needs ${needed} on the disk of ${root}, which has ${free} free.`;
    throw new SiterunError(
      'STEP_FAILED',
      cause,
      'No file was changed. Free some space, then run the job again.',
    );
  };
  if (bytes > bavail * bsize) refuse(kilobytes(bytes), kilobytes(bavail * bsize));
  // Some file systems have no fixed number of inodes, and report none.
  if (files > 0 && inodes > ffree) refuse(`${inodes} inodes`, String(ffree));
}

async function blobSizes(top: Move, { touched }: LocalChanges): Promise<Map<string, number>> {
  const ids = [...touched.values()].flatMap(({ head, target }) =>
    target ? [head ?? [], target].flat() : [],
  );
  const sizes = new Map<string, number>();
  if (ids.length === 0) return sizes;
  const input = ids.map((id) => `${id}\n`).join('');
  for (const { repository } of allMoves(top)) {
    const { stdout } = await repository.run(
      ['cat-file', '--batch-check=%(objectname) %(objectsize)'],
      { input },
    );
    for (const [, id = '', size] of stdout.matchAll(/^(\w+) (\d+)$/gm)) sizes.set(id, Number(size));
  }
  return sizes;
}
