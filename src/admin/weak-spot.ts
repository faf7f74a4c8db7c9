import { lstatSync, readlinkSync } from 'node:fs';
import { isAbsolute, join } from 'node:path';
import { isWeak } from '../system/root-owned.ts';

const MAX_LINKS = 40;

/**
 * The topmost thing on the way to a path that someone other than root can change. Only that one is
 * safe to name in a cure: whatever lies below it can still be swapped for a link.
 */
export function firstWeakSpot(path: string): string | undefined {
  const follow = (folder: string, [name, ...rest]: string[], links: number): string | undefined => {
    if (name === undefined || links > MAX_LINKS) return undefined;
    const here = join(folder, name);
    const stats = lstatSync(here, { throwIfNoEntry: false });
    if (!stats?.isSymbolicLink()) {
      if (stats && isWeak(stats)) return here;
      return stats?.isDirectory() ? follow(here, rest, links) : undefined;
    }
    const target = readlinkSync(here);
    return follow(isAbsolute(target) ? '/' : folder, [...target.split('/'), ...rest], links + 1);
  };
  return follow('/', path.split('/'), 0);
}
