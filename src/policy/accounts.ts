import { SiterunError } from '../protocol/errors.ts';
import { gidOf, primaryGidOf, uidOf } from '../system/accounts.ts';
import type { Accounts, Ids, Policy } from './policy.schema.ts';

export function webUserOf({ webUser, application, owner, group }: Policy): string {
  return webUser ?? (application.phpRunsAsOwner ? owner : group);
}

/** The numbers behind a policy's names. Throws if root would act for, give to or take from root. */
export function resolveAccounts(policy: Policy, minUid: number): Accounts {
  const { owner, group, application, permissions } = policy;
  const webUser = webUserOf(policy);
  const adoptFrom = permissions.adoptFrom ?? [webUser];
  const owners = [owner, ...permissions.rules.flatMap((rule) => rule.owner ?? [])];
  const groups = [group, ...permissions.rules.flatMap((rule) => rule.group ?? [])];

  const uids = idsOf([...owners, webUser, ...adoptFrom], uidOf);
  const gids = idsOf(groups, gidOf);
  const gid = application.phpRunsAsOwner ? primaryGidOf(owner) : gidOf(group);

  const low = owners.find((name) => uidOf(name) < minUid);
  if (low) {
    const cause = `The owner ${low} has uid ${uidOf(low)}, below this host's minUid of ${minUid}.`;
    throw new SiterunError('UID_TOO_LOW', cause, 'Name an ordinary account instead.');
  }
  if ([gid, ...Object.values(uids), ...Object.values(gids)].includes(0)) {
    const cause = 'The policy names root as a group, as webUser or in adoptFrom. Take it out.';
    throw new SiterunError('UID_TOO_LOW', cause, 'For one run: sudo siterun fix SITE --adopt root');
  }
  const adoptUids = adoptFrom.map(uidOf);
  return { uid: uidOf(owner), gid, webUid: uidOf(webUser), adoptUids, uids, gids };
}

function idsOf(names: string[], idOf: (name: string) => number): Ids {
  return Object.fromEntries(names.map((name) => [name, idOf(name)]));
}
