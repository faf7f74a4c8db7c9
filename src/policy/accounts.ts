import { spawnSync } from 'node:child_process';
import { SiterunError } from '../job/errors.ts';
import { SYSTEM_PATH } from './paths.ts';
import type { Policy } from './policy.schema.ts';

export interface Accounts {
  uid: number;
  gid: number;
  /** Users whose files root may hand to the owner. */
  adoptUids: number[];
}

/** The numbers behind a policy's names. Throws if root would act for, or take from, root itself. */
export function resolveAccounts(policy: Policy, minUid: number): Accounts {
  const { owner, group, webUser = group, permissions } = policy;
  const [uid = 0, ...adoptUids] = lookUp('passwd', [
    owner,
    ...(permissions.adoptFrom ?? [webUser]),
  ]);
  const [gid = 0] = lookUp('group', [group]);
  if (uid < minUid) {
    const cause = `The owner ${owner} has uid ${uid}, below this host's minUid of ${minUid}.`;
    throw new SiterunError('UID_TOO_LOW', cause, 'Give the site an ordinary account of its own.');
  }
  if (gid === 0 || adoptUids.includes(0)) {
    const cause = 'The policy names root in group, webUser or permissions.adoptFrom.';
    const cure = "Take it out. To adopt root's files once, run: sudo siterun fix SITE --adopt root";
    throw new SiterunError('UID_TOO_LOW', cause, cure);
  }
  return { uid, gid, adoptUids };
}

/** Asks NSS, because accounts may come from LDAP or SSSD. Returns one id for each name. */
export function lookUp(database: 'passwd' | 'group', names: string[]): number[] {
  if (names.length === 0) return [];
  // Files can belong to a uid that no longer has an account.
  if (names.every((name) => /^\d+$/.test(name))) return names.map(Number);
  const { status, stdout } = spawnSync('getent', [database, ...names], {
    env: { PATH: SYSTEM_PATH },
    encoding: 'utf8',
    timeout: 30_000,
  });
  const ids =
    status === 0
      ? stdout
          .trim()
          .split('\n')
          .map((row) => Number(row.split(':')[2]))
      : [];
  if (ids.length === names.length && ids.every(Number.isInteger)) return ids;
  if (names.length > 1) return names.flatMap((name) => lookUp(database, [name]));
  const cause = `"getent ${database} ${names.join()}" finds no such account.`;
  const cure = 'Create it, or correct the policy (webUser defaults to the name of the group).';
  throw new SiterunError('ACCOUNT_UNKNOWN', cause, cure);
}
