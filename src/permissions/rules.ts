import type { Stats } from 'node:fs';
import type { Accounts } from '../policy/accounts.ts';
import { compilePatterns } from '../policy/patterns.ts';
import type { Policy } from '../policy/policy.schema.ts';
import { sitePathsOf } from '../policy/profiles.ts';
import type { Ownership } from './pinned.ts';

export type Zone = 'code' | 'writable' | 'secret' | 'git' | 'inside-git' | 'skip';

/** Compiles patterns to match the walk's paths, which are bytes. */
export const matcher = (patterns: string[]): RegExp =>
  compilePatterns(patterns.map((pattern) => Buffer.from(pattern).toString('latin1')));

/** Says which zone a path is in, given that of its folder. */
export function zoneFinder(policy: Policy): (path: string, name: string, parent: Zone) => Zone {
  const paths = sitePathsOf(policy);
  const skip = matcher(paths.skip);
  const secret = matcher(paths.secrets);
  const writable = matcher(paths.writable);
  return (path, name, parent) => {
    if (skip.test(path)) return 'skip';
    if (parent === 'git' || parent === 'inside-git') return 'inside-git';
    if (parent === 'secret' || secret.test(path)) return 'secret';
    if (parent === 'writable') return name === '.htaccess' ? 'code' : 'writable';
    if (name === '.git') return 'git';
    return writable.test(path) ? 'writable' : 'code';
  };
}

export function wantedFor(zone: Zone, stats: Stats, { uid, gid }: Accounts): Ownership {
  const mode = stats.mode & 0o7777;
  // A web server may follow a link whose owner matches its target's. So a link that the web user
  // planted among the uploads must stay the web user's.
  if (stats.isSymbolicLink())
    return { uid: zone === 'writable' ? stats.uid : uid, gid: stats.gid, mode };
  const folder = stats.isDirectory();
  // The closed .git above guards these, and git sets their modes anew on each run.
  if (zone === 'inside-git') return { uid, gid: stats.gid, mode: folder ? mode : mode & 0o777 };
  if (zone === 'git') return { uid, gid: stats.gid, mode: folder ? 0o700 : 0o600 };
  if (zone === 'writable') return { uid, gid, mode: folder ? 0o2770 : 0o660 };
  if (folder) return { uid, gid, mode: 0o2750 };
  if (zone === 'secret') return { uid, gid, mode: 0o440 };
  return { uid, gid, mode: mode & 0o100 ? 0o750 : 0o640 };
}

export function differs(stats: Stats, { uid, gid, mode }: Ownership): boolean {
  return stats.uid !== uid || stats.gid !== gid || (stats.mode & 0o7777) !== mode;
}

/** A root with the web group and setgid shows that the operator has put the profile in force. */
export function isUnderProfile(root: Stats, gid: number): boolean {
  return root.gid === gid && (root.mode & 0o2000) !== 0;
}
