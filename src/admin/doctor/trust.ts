import { lstatSync, readlinkSync, type Stats } from 'node:fs';
import { isAbsolute, join } from 'node:path';
import { nameOfUid } from '../../system/accounts.ts';
import { asRoot } from '../command-line.ts';
import type { Finding } from './finding.ts';

const MAX_LINKS = 40;

/** An ACL that lets anyone write shows in the group bits too. */
export const isWeak = ({ uid, mode }: Stats): boolean => uid !== 0 || (mode & 0o022) !== 0;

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

export function untrusted(path: string, sites: string[]): Finding {
  const { uid, mode } = lstatSync(path);
  const facts = `owner ${nameOfUid(uid)}, mode ${(mode & 0o7777).toString(8)}`;
  return {
    ...{ id: 'untrusted-file', severity: 'error', sites },
    message: `Someone other than root can change ${path} (${facts}), and with it what root trusts. Check what it holds, then close it.`,
    cure: [
      ...(uid === 0 ? [] : [asRoot('chown', 'root', path)]),
      ...(mode & 0o022 ? [asRoot('chmod', 'go-w', path)] : []),
    ],
  };
}
