import { spawnSync } from 'node:child_process';
import { SiterunError } from '../protocol/errors.ts';
import { SYSTEM_PATH } from '../system/paths.ts';
import type { Accounts, Ids, Policy } from './policy.schema.ts';

// A job is admitted twice, and each answer costs a process.
const rows: Record<string, Buffer | undefined> = {};

/** The numbers behind a policy's names. Throws if root would act for, give to or take from root. */
export function resolveAccounts(policy: Policy, minUid: number): Accounts {
  const { owner, group, profile, permissions } = policy;
  const suexec = profile === 'suexec';
  const { webUser = suexec ? owner : group } = policy;
  const { adoptFrom = [webUser], rules } = permissions;
  const owners = [owner, ...rules.flatMap((rule) => rule.owner ?? [])];
  const uids = lookUp('passwd', [...owners, webUser, ...adoptFrom]);
  const gids = lookUp('group', [group, ...rules.flatMap((rule) => rule.group ?? [])]);
  const gid = (suexec ? lookUp('passwd', [owner], 3)[owner] : gids[group]) ?? 0;
  const low = owners.find((name) => (uids[name] ?? 0) < minUid);
  if (low) {
    const cause = `The owner ${low} has uid ${uids[low]}, below this host's minUid of ${minUid}.`;
    throw new SiterunError('UID_TOO_LOW', cause, 'Name an ordinary account instead.');
  }
  if ([gid, ...Object.values(uids), ...Object.values(gids)].includes(0)) {
    const cause = 'The policy names root as a group, as webUser or in adoptFrom. Take it out.';
    throw new SiterunError('UID_TOO_LOW', cause, 'For one run: sudo siterun fix SITE --adopt root');
  }
  const adoptUids = adoptFrom.map((name) => uids[name] ?? -1);
  return { uid: uids[owner] ?? -1, gid, webUid: uids[webUser] ?? -1, adoptUids, uids, gids };
}

/** Asks NSS, because accounts may come from LDAP or SSSD. Column 3 of passwd is the user's group. */
export function lookUp(database: 'passwd' | 'group', names: string[], column = 2): Ids {
  const ids = [...new Set(names)].map((name) => {
    // Files can belong to a uid that no longer has an account.
    if (/^\d+$/.test(name)) return [name, Number(name)] as const;
    const options = { env: { PATH: SYSTEM_PATH }, timeout: 30_000 };
    const query = [database, name];
    const row = (rows[query.join(' ')] ||= spawnSync('getent', query, options).stdout);
    const id = String(row).split(':')[column];
    if (id && /^\d+$/.test(id)) return [name, Number(id)] as const;
    const cause = `"getent ${database} ${name}" finds no such account, or could not answer.`;
    throw new SiterunError('ACCOUNT_UNKNOWN', cause, 'Create it, correct it, or try again.');
  });
  return Object.fromEntries(ids);
}
