import type { Stats } from 'node:fs';
import { posix } from 'node:path';
import { compilePatterns, parentsOf } from '../policy/patterns.ts';
import type { Accounts, Policy } from '../policy/policy.schema.ts';
import { inLayout, profileOf } from '../policy/profiles.ts';
import { parseMode } from '../system/modes.ts';
import type { Entry, Ownership, Rulebook, Zone } from './walk.types.ts';

/** A folder's mode and a file's. */
const MODES = {
  code: [0o2750, 0o640],
  writable: [0o2770, 0o660],
  // Among the uploads it is code, but a folder of that name shelters nothing.
  htaccess: [0o2750, 0o640],
  secret: [0o2750, 0o440],
  git: [0o700, 0o600],
} as const;

/** Compiles patterns to match the walk's paths, which are bytes. */
export const matcher = (patterns: string[]): RegExp =>
  compilePatterns(patterns.map((pattern) => Buffer.from(pattern).toString('latin1')));

/** What a site's profile and policy ask of each path. */
export function rulebookOf(policy: Policy, accounts: Accounts): Rulebook {
  const profile = profileOf(policy);
  const inSite = (patterns: string[]): RegExp => matcher(inLayout(policy, patterns));
  const skip = inSite(profile.skip);
  const secret = inSite(profile.secrets);
  const writable = inSite(profile.writable);
  const docroots = inLayout(policy, [policy.docroot]);
  const asHostSet = matcher(['.', ...docroots, ...docroots.flatMap(parentsOf)]);
  const rules = profile.rules.map(({ path, owner = '', group = '', folders, files }) => ({
    exactly: inSite([path]),
    within: inSite([path, posix.join(path, '**')]),
    uid: accounts.uids[owner],
    gid: accounts.gids[group],
    modes: [folders, files].map((mode) => (mode === undefined ? mode : parseMode(mode))),
  }));

  function zoneOf(path: string, name: string, parent: Zone): Zone | undefined {
    if (skip.test(path)) return undefined;
    if (parent === 'git' || parent === 'inside-git') return 'inside-git';
    if (parent === 'secret' || secret.test(path)) return 'secret';
    if (parent === 'writable' || parent === 'htaccess') {
      return name === '.htaccess' ? 'htaccess' : 'writable';
    }
    if (name === '.git') return 'git';
    return writable.test(path) ? 'writable' : 'code';
  }

  function wanted({ path, zone }: Entry, stats: Stats): Ownership {
    const [folder, now] = [stats.isDirectory(), ownershipOf(stats)];
    let { uid, gid } = accounts;
    // The owner can give any folder the docroot's name, so another's that it cannot list is foreign.
    if (policy.profile === 'suexec' && asHostSet.test(path) && (folder || stats.isSymbolicLink()))
      return ~now.mode & (now.gid === gid ? 0o50 : 0o5) ? { ...now, uid } : now;
    // The closed .git guards what is in it, and git sets those modes anew on each run.
    if (zone === 'inside-git') return { ...now, uid, mode: folder ? now.mode : now.mode & 0o777 };
    const kind = folder ? 0 : 1;
    let mode: number = MODES[zone][kind];
    if (zone === 'git')
      return { uid, gid: now.gid, mode: stats.isSymbolicLink() ? now.mode : mode };
    for (const rule of rules) {
      if (!rule.within.test(path)) continue;
      [uid, gid] = [rule.uid ?? uid, rule.gid ?? gid];
      // A rule for a whole tree must not open the secrets or a guarding .htaccess in it.
      if (zone === 'code' || zone === 'writable' || rule.exactly.test(path))
        mode = rule.modes[kind] ?? mode;
    }
    // A web server may follow a link whose owner matches its target's. So a link that the web user
    // planted among the uploads must stay the web user's, and none may go to a rule's user.
    const linkOwner = now.uid === uid ? uid : accounts.uid;
    if (stats.isSymbolicLink()) return zone === 'code' ? { ...now, uid: linkOwner } : now;
    const executable = !folder && zone === 'code' && now.mode & 0o100;
    return { uid, gid, mode: executable ? mode | ((mode & 0o444) >> 2) : mode };
  }

  const namedMounts = inSite([...policy.permissions.writable, ...policy.permissions.private]);
  return { uid: accounts.uid, namedMounts, zoneOf, wanted };
}

export function ownershipOf({ uid, gid, mode }: Stats): Ownership {
  return { uid, gid, mode: mode & 0o7777 };
}

export function differs(stats: Stats, { uid, gid, mode }: Ownership): boolean {
  return stats.uid !== uid || stats.gid !== gid || (stats.mode & 0o7777) !== mode;
}

/** A root with the web group and setgid shows that the operator has put the profile in force. */
export function isUnderProfile(root: Stats, gid: number): boolean {
  return root.gid === gid && (root.mode & 0o2000) !== 0;
}
