// sudo cannot tell apart the users whom sudoers does not name, so its answer for one holds for all.
import { findGroup, findUser, gidsOf, groupsOf } from '../../system/accounts.ts';
import { HELPER_COMMAND } from './alike-sites.ts';
import type { SudoersText } from './sudoers-text.ts';

/** An id, a netgroup, a group that is not Unix's, or a name in hexadecimal. */
const NAMES_INDIRECTLY = /#-?\d|\+(?!=)|%:|\bgroup_plugin|\\x/;
/** The site in one of siterun's rules names no user, although its owner is often called the same. */
const OUR_COMMAND = new RegExp(`NOPASSWD: ${HELPER_COMMAND}$`, 'gm');

/** Those whose name, and whose groups' names, are nowhere in sudoers. */
export function unnamedAmong(users: string[], sudoers: SudoersText | undefined): string[] {
  if (!sudoers || sudoers.hasDirectory || NAMES_INDIRECTLY.test(sudoers.text)) return [];
  const text = sudoers.text.replace(OUR_COMMAND, '');
  const searched = comparable(text);
  // A group can have a second name, which sudo looks up under match_group_by_gid.
  const namedGids = groupsIn(text).flatMap((name) => findGroup(name)?.gid ?? []);
  return users.filter((user) => {
    const names = [user, findUser(user)?.name ?? user, ...groupsOf(user).map(({ name }) => name)];
    if (names.some((name) => searched.includes(comparable(name)))) return false;
    return !gidsOf(user).some((gid) => namedGids.includes(gid));
  });
}

/** sudo matches a name in any case, and a backslash may be an escape. */
const comparable = (text: string): string => text.replaceAll('\\', '').toLowerCase();

function groupsIn(text: string): string[] {
  const names = [...text.matchAll(/"%([^"\n]+)"|%((?:\\.|[^\s,:=()!"\\])+)/g)].map(
    ([, quoted, bare = '']) => quoted ?? bare.replace(/\\(.)/g, '$1'),
  );
  return [...new Set(names)];
}
