// Matches a site's paths against its profile and policy.
import { posix } from 'node:path';
import { inLayout } from '../policy/layout.ts';
import { compilePatterns, parentsOf } from '../policy/patterns.ts';
import type { Accounts, Policy, Rule } from '../policy/policy.schema.ts';
import { parseMode } from '../system/modes.ts';
import { toSitePath } from '../system/pinned.ts';
import type { Entry, Inode, Ownership, Zone } from './entry.ts';
import { wantedByProfile, type PathRule, type Place } from './wanted.ts';

export interface Rulebook {
  uid: number;
  namedMounts: RegExp;
  /** Undefined for a path that the policy skips. */
  zoneOf: (path: string, name: string, parent: Zone) => Zone | undefined;
  wanted: (entry: Entry, inode: Inode) => Ownership;
}

/** Compiles patterns to match the walk's paths, which are bytes. */
export const matcher = (patterns: string[]): RegExp => compilePatterns(patterns.map(toSitePath));

export function rulebookOf(policy: Policy, accounts: Accounts): Rulebook {
  const { application, permissions } = policy;
  const inSite = (patterns: string[]): RegExp => matcher(inLayout(policy, patterns));
  const skip = inSite(application.skip);
  const secret = inSite(application.secrets);
  const writable = inSite(application.writable);
  const docroots = inLayout(policy, [policy.docroot]);
  const downToDocroot = matcher(['.', ...docroots, ...docroots.flatMap(parentsOf)]);
  const rules = application.rules.map((rule) => ({
    exactly: inSite([rule.path]),
    within: inSite([rule.path, posix.join(rule.path, '**')]),
    asks: inNumbers(rule, accounts),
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

  function placeOf({ path, zone }: Entry): Place {
    return {
      zone,
      isSetByHost: application.phpRunsAsOwner && downToDocroot.test(path),
      rules: rules
        .filter(({ within }) => within.test(path))
        .map(({ exactly, asks }) => ({ ...asks, isExact: exactly.test(path) })),
    };
  }

  return {
    uid: accounts.uid,
    namedMounts: inSite([...permissions.writable, ...permissions.private]),
    zoneOf,
    wanted: (entry, inode) => wantedByProfile(inode, placeOf(entry), accounts),
  };
}

function inNumbers(
  { owner, group, folders, files }: Rule,
  { uids, gids }: Accounts,
): Omit<PathRule, 'isExact'> {
  return {
    uid: owner === undefined ? undefined : uids[owner],
    gid: group === undefined ? undefined : gids[group],
    folderMode: folders === undefined ? undefined : parseMode(folders),
    fileMode: files === undefined ? undefined : parseMode(files),
  };
}
