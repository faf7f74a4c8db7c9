import { webUserOf } from '../../policy/accounts.ts';
import { findUser, groupsOf, WEB_ACCOUNTS, type Group } from '../../system/accounts.ts';
import { policyFile } from '../../system/paths.ts';
import { asRoot, siterun } from '../command-line.ts';
import { editFile, namesOf, type Finding, type Host, type Site } from './finding.ts';
import { rolesIn, weigh } from './roles.ts';

const PRIVILEGED: Record<string, string> = {
  ...Object.fromEntries(
    ['docker', 'lxd', 'incus-admin', 'libvirt'].map((name) => [
      name,
      'can start a container or a machine with all of the disk in it',
    ]),
  ),
  root: "can use what belongs to root's group",
  disk: 'can read and write whole disks',
  shadow: 'can read the hashes of all passwords',
};

/** The agent, the owner and PHP are kept apart by being three accounts. */
export function* checkRoles(host: Host): Generator<Finding> {
  const callers = rolesIn(host).filter(({ role }) => role === 'caller');
  for (const { name, policy, accounts } of host.sites) {
    const mixed = (message: string): Finding => ({
      id: 'mixed-roles',
      severity: 'warning',
      sites: [name],
      message,
      cure: [editFile(policyFile(name)), siterun('apply', name)],
    });
    if (accounts.webUid === accounts.uid && !policy.application.phpRunsAsOwner) {
      yield mixed(
        `PHP runs as the owner ${policy.owner}, so it can change the site's code. Name another webUser, or use the profile suexec.`,
      );
    }
    for (const { user } of callers.filter(({ user }) =>
      [policy.owner, webUserOf(policy)].includes(user),
    )) {
      const part = user === policy.owner ? 'owner' : 'web user';
      yield mixed(
        `The caller ${user} is also the ${part} of ${name}, so it needs no key to get at its files. Give each part an account of its own.`,
      );
    }
  }
}

export function* checkGroups(host: Host): Generator<Finding> {
  const served = host.allSites.filter(({ policy }) => !policy.application.phpRunsAsOwner);
  for (const role of rolesIn(host)) {
    const { user } = role;
    for (const group of groupsOf(user)) {
      const readable = served.filter(
        ({ policy, accounts }) => accounts.gid === group.gid && policy.owner !== user,
      );
      const member = `The ${role.role} ${user} is in the group ${group.name}`;
      const opens = readable.length > 0 ? namesOf(readable) : 'any other site in that group';
      const reads = `${member}, so it can read the secrets and write the uploads of ${opens}.`;
      const cure = leave(user, group, served);
      if (Object.hasOwn(PRIVILEGED, group.name)) {
        const message = `${member}, whose members ${String(PRIVILEGED[group.name])}.`;
        yield { id: 'privileged-group', ...weigh(role), message, cure };
      } else if (
        role.role === 'owner' &&
        (readable.length > 0 || WEB_ACCOUNTS.includes(group.name))
      ) {
        yield {
          id: 'owner-in-web-group',
          ...weigh(role),
          severity: 'warning',
          message: reads,
          cure,
        };
      } else if (
        role.role === 'caller' &&
        readable.some(({ policy }) => webUserOf(policy) !== user)
      ) {
        yield { id: 'privileged-group', ...weigh(role), message: reads, cure };
      }
    }
  }
}

function leave(user: string, group: Group, served: Site[]): string[] {
  const unlist = asRoot('gpasswd', '--delete', user, group.name);
  if (findUser(user)?.gid !== group.gid) return [unlist];
  const listed = group.members.includes(user) ? [unlist] : [];
  // usermod also regroups the files in the user's home, which may hold its sites.
  const own = served
    .filter(({ policy }) => policy.owner === user)
    .map(({ name }) => siterun('fix', name));
  return [
    ...listed,
    asRoot('groupadd', '--force', user),
    asRoot('usermod', '--gid', user, user),
    ...own,
  ];
}
