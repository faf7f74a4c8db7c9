import { rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import type { Context } from '../../worker/context.ts';
import { versionOf, type Release } from '../release-records.ts';

/** Lets a site show which release answered. It replaces a link of that name, and never follows one. */
export function writeRevisionFile(release: Release, { root }: Context): void {
  const file = join(root, 'REVISION');
  rmSync(file, { force: true });
  writeFileSync(file, `${versionOf(release)}\n`, { flag: 'wx' });
}
