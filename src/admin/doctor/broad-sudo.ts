import { basename } from 'node:path';
import { tolerate } from '../../protocol/errors.ts';
import { firstWeakSpot } from '../weak-spot.ts';
import { HELPER } from './alike-sites.ts';
import { unnamedAmong } from './alike-users.ts';
import type { Finding, Host } from './finding.ts';
import { isInstalled } from './programs.ts';
import { rolesIn, weigh, type Role } from './roles.ts';
import { sideBySide } from './side-by-side.ts';
import { grantsIn, listRights } from './sudo-listing.ts';
import { commandsOf, isAlias, placeOf, rulesFor, withdraw } from './sudoers-lines.ts';
import { readSudoersText } from './sudoers-text.ts';

/** Programs that run other programs, or write or hand over any file. */
const OPEN_ENDED = new RegExp(
  `^(${[
    '(ba|da|z|k|c|tc|fi)?sh|su|sudo|runuser|setpriv|env|xargs|find|chroot|nsenter|systemd-run',
    'chown|chgrp|chmod|setfacl|cp|mv|ln|rm|dd|tee|install|tar|unzip|rsync|sed|awk|mount',
    'git|ssh|scp|make|drush|composer|wp|npm|(php|python|perl|ruby|node)[\\d.]*',
    'vim?|nano|less|sudoedit|visudo|crontab|passwd|useradd|usermod|siterun',
    'docker|podman|apt|apt-get|dpkg|dnf|yum|rpm|ansible(-playbook)?',
  ].join('|')})$`,
);

/** Rights with which an account can do, without a key or a policy, what siterun guards. */
export async function* checkBroadSudo(host: Host): AsyncGenerator<Finding> {
  if (!isInstalled('sudo')) return;
  const owners = host.allSites.map(({ policy }) => policy.owner);
  const keptGroups = host.allSites.flatMap(({ policy }) => policy.callers);
  const roles = await mayHaveRights(rolesIn(host));
  for await (const [role, { stdout, stderr }] of sideBySide(roles, ({ user }) =>
    listRights(user),
  )) {
    const { user } = role;
    if (!/may run the following|is not allowed to run/.test(stdout + stderr)) {
      host.skip(`the sudo rights of ${user}, which sudo does not list (${stderr.trim()})`);
    }
    const targets = ['ALL', 'root', '#0', ...owners.filter((owner) => owner !== user)];
    for (const { runAs, commands } of grantsIn(stdout)) {
      const target = runAs.find((name) => targets.includes(name));
      const command = commands.find(isOpenEnded);
      if (target === undefined || command === undefined) continue;
      const rules = rulesFor(user);
      const rule =
        rules.findLast((line) => commandsOf(line).includes(command)) ??
        rules.findLast((line) => commandsOf(line).some((word) => word !== 'ALL' && isAlias(word)));
      const source = rule
        ? `by ${placeOf(rule)}: ${rule.text}`
        : 'by a rule that is not in the local sudoers files.';
      const right = `${command === 'ALL' ? 'any command' : command} as ${target === 'ALL' ? 'any user' : target}`;
      yield {
        id: 'broad-sudo',
        ...weigh(role),
        message: `The ${role.role} ${user} needs no key or policy to get at a site: it may run ${right}, ${source}`,
        cure: [withdraw(rule, user, keptGroups)],
      };
    }
  }
}

/** If sudo gives no right to one user whom sudoers does not name, it gives none to any such user. */
async function mayHaveRights(roles: Role[]): Promise<Role[]> {
  const users = roles.map(({ user }) => user);
  // The check of groups reports a lookup that fails.
  const unnamed = new Set(tolerate(() => unnamedAmong(users, readSudoersText())));
  const [first] = unnamed;
  if (first === undefined || unnamed.size === 1) return roles;
  const { stdout, stderr } = await listRights(first);
  const hasNone = (stdout + stderr).includes('is not allowed to run sudo');
  return hasNone ? roles.filter(({ user }) => !unnamed.has(user)) : roles;
}

function isOpenEnded(command: string): boolean {
  const [program = '', ...args] = command.split(' ');
  if (program.startsWith('!')) return false;
  // A rule that lists no arguments allows any.
  const anyArguments = args.length === 0 || /[*?^]/.test(args.join());
  if (program === HELPER || basename(program) === 'systemctl') return anyArguments;
  if (program === 'ALL' || /[*?^]|\/$/.test(program)) return true;
  return (
    OPEN_ENDED.test(basename(program)) ||
    (program.startsWith('/') && firstWeakSpot(program) !== undefined)
  );
}
