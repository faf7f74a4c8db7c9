// The user that a site's PHP runs as, and the group through which it and the front server read.
import { webUserOf } from '../../policy/accounts.ts';
import { isSharedAccount, webNameOf, type WebAccounts } from '../../policy/compile/web-accounts.ts';
import { readPolicySource } from '../../policy/root-files.ts';
import { SiterunError } from '../../protocol/errors.ts';
import { findGroup, findUser, membersOf, WEB_ACCOUNTS } from '../../system/accounts.ts';
import type { Say } from '../files.ts';
import { parsePolicyDocument } from '../site/policy-changes.ts';
import { addUserCommand, loginOf } from './accounts.ts';
import { attempt, demand } from './programs.ts';
import type { Request, Site } from './serve.types.ts';
import type { OnFailure } from './undo.ts';

const commentFor = (site: string): string => `siterun web user of ${site}`;

/** As they stand in the file, before `serve` has had its say. */
export function writtenAccountsOf(site: string): Partial<WebAccounts> {
  const document = parsePolicyDocument(readPolicySource(site).bytes);
  const { webUser, group } = document.toJS() as Partial<WebAccounts>;
  return { webUser, group };
}

/** For `site serve`: the policy's accounts if they are the site's alone, and otherwise new ones. */
export function chooseWebAccounts(request: Request, frontUser: string): WebAccounts {
  const { name, policy, options } = request;
  const present = { webUser: webUserOf(policy), group: policy.group };
  if ((options.webUser ?? present.webUser) === present.webUser) {
    const isFit = findUser(present.webUser) && isOwnGroup(present);
    if (isFit && !objectionTo(present, request, frontUser)) return present;
  }
  const webUser = options.webUser ?? webNameOf(name);
  const isNamed = options.webUser !== undefined;
  return vetted({ webUser, group: webUser }, request, { frontUser, isNamed });
}

/** For `apply`: the policy's accounts, or an error. */
export function vetWebAccounts(request: Request, frontUser: string): WebAccounts {
  const { name, policy, options } = request;
  const accounts = { webUser: webUserOf(policy), group: policy.group };
  const names = [options.webUser, ...Object.values(writtenAccountsOf(name))];
  return vetted(accounts, request, { frontUser, isNamed: names.includes(accounts.webUser) });
}

/** An account that the operator has not named is never taken over. */
function vetted(
  accounts: WebAccounts,
  request: Request,
  { frontUser, isNamed }: { frontUser: string; isNamed: boolean },
): WebAccounts {
  const { webUser, group } = accounts;
  const user = findUser(webUser);
  const isForeign = user ? user.comment !== commentFor(request.name) : findGroup(webUser);
  const objection =
    objectionTo(accounts, request, frontUser) ??
    ((isForeign && !isNamed && 'exists, and is not from siterun') ||
      (user && webUser !== group && !isOwnGroup(accounts) && `has not ${group} as its own group`));
  if (!objection) return accounts;
  throw new SiterunError(
    'USAGE',
    `The account ${webUser} ${objection}, so the site's PHP cannot have it to itself.`,
    `Name a new one with ${request.options.spell('webUser')}.`,
  );
}

/** A group that is not the web user's own, such as "users", may be anyone's primary group. */
const isOwnGroup = ({ webUser, group }: WebAccounts): boolean =>
  findUser(webUser)?.gid === findGroup(group)?.gid;

function objectionTo(
  { webUser, group }: WebAccounts,
  { name, policy, others }: Request,
  frontUser: string,
): string | undefined {
  const [user, found] = [findUser(webUser), findGroup(group)];
  const names = [webUser, group];
  if (names.some((one) => isSharedAccount(one, frontUser)))
    return "is one of the host's shared accounts";
  if (user?.uid === 0 || found?.gid === 0) return 'is root';
  if (names.includes(policy.owner) || (user && user.uid === findUser(policy.owner)?.uid))
    return 'owns the code';
  for (const [site, theirs] of new Map([...others, [name, policy]])) {
    const used = site === name ? [] : [theirs.owner, theirs.group, webUserOf(theirs)];
    if (names.some((one) => used.includes(one))) return `is used by the site ${site}`;
    if (theirs.callers.some((caller) => caller === webUser || caller === `%${group}`))
      return `may send jobs to the site ${site}`;
  }
  const expected = [webUser, loginOf(name), frontUser, ...WEB_ACCOUNTS];
  const stranger = membersOf(group).find((member) => !expected.includes(member));
  return stranger && `has ${stranger} in its group`;
}

/** A proxy reads no file of the site's, so it gets no way to. */
export function membershipChanges(site: Site): { missing: string[]; surplus: string[] } {
  const readers = site.backend ? [] : [site.frontUser];
  const members = findGroup(site.group)?.members.filter((one) => one !== site.webUser) ?? [];
  return {
    missing: readers.filter((reader) => !members.includes(reader)),
    surplus: members.filter((member) => !readers.includes(member)),
  };
}

export async function makeWebAccount(site: Site, onFailure: OnFailure, did: Say): Promise<void> {
  const { name, webUser, group, options } = site;
  if (!findGroup(group)) {
    await demand(['groupadd', '--system', group]);
    // userdel may have taken it with the user of the same name.
    onFailure(() => attempt(['groupdel', group]));
    did(`Made the group ${group}`);
  }
  if (!findUser(webUser)) {
    await demand(addUserCommand(webUser, commentFor(name), ['--gid', group]));
    onFailure(() => demand(['userdel', webUser]));
    did(`Made the user ${webUser}`);
  }
  const change = async (user: string, flag: string, opposite: string): Promise<void> => {
    const remedy = `For a local group, give ${options.spell('webUser')} a new name.`;
    await demand(['gpasswd', flag, user, group], remedy);
    onFailure(() => demand(['gpasswd', opposite, user, group]));
  };
  const { missing, surplus } = membershipChanges(site);
  for (const user of missing) {
    await change(user, '--add', '--delete');
    did(`Added ${user} to the group ${group}`);
  }
  for (const user of surplus) {
    await change(user, '--delete', '--add');
    did(`Took ${user} out of the group ${group}`);
  }
}
