// The user that a site's PHP runs as, and the group through which it and the front server read.
import { webUserOf } from '../../policy/accounts.ts';
import type { Policy } from '../../policy/policy.schema.ts';
import { SiterunError } from '../../protocol/errors.ts';
import { findGroup, findUser, membersOf, uidOf, WEB_ACCOUNTS } from '../../system/accounts.ts';
import type { Say } from '../files.ts';
import { addUserCommand, loginOf, webNameOf } from './accounts.ts';
import { attempt, demand } from './programs.ts';
import type { Site } from './serve.types.ts';
import type { OnFailure } from './undo.ts';

interface WebAccount {
  webUser: string;
  group: string;
}

const commentFor = (site: string): string => `siterun web user of ${site}`;

/** The policy's accounts if they are the site's alone, and otherwise new ones. */
export function chooseWebAccount(
  { name, policy, options, frontUser }: Pick<Site, 'name' | 'policy' | 'options' | 'frontUser'>,
  others: Map<string, Policy>,
): WebAccount {
  const servers = [...WEB_ACCOUNTS, frontUser];

  function objectionTo({ webUser, group }: WebAccount): string | undefined {
    const [user, found] = [findUser(webUser), findGroup(group)];
    const names = [webUser, group];
    if (names.some((one) => [...servers, 'nobody', 'nogroup'].includes(one)))
      return "is one of the host's shared accounts";
    if (user?.uid === 0 || found?.gid === 0) return 'is root';
    if (user?.uid === uidOf(policy.owner)) return 'owns the code';
    for (const [site, theirs] of new Map([...others, [name, policy]])) {
      const used = site === name ? [] : [theirs.owner, theirs.group, webUserOf(theirs)];
      if (names.some((one) => used.includes(one))) return `is used by the site ${site}`;
      if (theirs.callers.some((caller) => caller === webUser || caller === `%${group}`))
        return `may send jobs to the site ${site}`;
    }
    const expected = [webUser, loginOf(name), ...servers];
    const stranger = membersOf(group).find((member) => !expected.includes(member));
    return stranger && `has ${stranger} in its group`;
  }

  const present = { webUser: webUserOf(policy), group: policy.group };
  if ((options.webUser ?? present.webUser) === present.webUser) {
    // A group that is not the web user's own, such as "users", may be anyone's primary group.
    const [user, group] = [findUser(present.webUser), findGroup(present.group)];
    if (user && user.gid === group?.gid && !objectionTo(present)) return present;
  }
  const webUser = options.webUser ?? webNameOf(name);
  const fresh = { webUser, group: webUser };
  const user = findUser(webUser);
  const taken = user ? user.comment !== commentFor(name) : findGroup(webUser);
  const objection =
    objectionTo(fresh) ?? (taken && !options.webUser && 'exists, and is not from siterun');
  if (!objection) return fresh;
  throw new SiterunError(
    'USAGE',
    `The account ${webUser} ${objection}, so the site's PHP cannot have it to itself.`,
    'Name a new one with --web-user.',
  );
}

export async function makeWebAccount(site: Site, onFailure: OnFailure, say: Say): Promise<void> {
  const { name, webUser, group, frontUser } = site;
  if (!findGroup(group)) {
    await demand(['groupadd', '--system', group]);
    // userdel may have taken it with the user of the same name.
    onFailure(() => attempt(['groupdel', group]));
  }
  if (!findUser(webUser)) {
    await demand(addUserCommand(webUser, commentFor(name), ['--gid', group]));
    onFailure(() => demand(['userdel', webUser]));
    say(`Made the user and group ${webUser}`);
  }
  // A proxy reads no file of the site's, so it gets no way to.
  const readers = site.backend ? [] : [frontUser];
  const members = findGroup(group)?.members.filter((member) => member !== webUser) ?? [];
  const change = async (user: string, flag: string, opposite: string): Promise<void> => {
    await demand(['gpasswd', flag, user, group], 'For a local group, give --web-user a new name.');
    onFailure(() => demand(['gpasswd', opposite, user, group]));
  };
  for (const user of readers.filter((reader) => !members.includes(reader))) {
    await change(user, '--add', '--delete');
    say(`Added ${user} to the group ${group}`);
  }
  for (const user of members.filter((member) => !readers.includes(member))) {
    await change(user, '--delete', '--add');
    say(`Took ${user} out of the group ${group}`);
  }
}
