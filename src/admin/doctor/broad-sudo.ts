import { basename } from 'node:path';
import { tolerate } from '../../protocol/errors.ts';
import { firstWeakSpot } from '../weak-spot.ts';
import { HELPER } from './alike-sites.ts';
import { unnamedAmong } from './alike-users.ts';
import { asWritten } from './as-written.ts';
import type { Finding, Host } from './finding.ts';
import { isInstalled } from './programs.ts';
import { rolesIn, weigh, type Role } from './roles.ts';
import { sideBySide } from './side-by-side.ts';
import { isSudoRs } from './sudo-kind.ts';
import {
  grantsIn,
  hasNoRights,
  hasRights,
  hidesAllRights,
  listRights,
  type Grant,
} from './sudo-listing.ts';
import { commandsOf, isAlias, placeOf, rulesFor, sudoersLines, withdraw } from './sudoers-lines.ts';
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
  if (await hidesAllRights()) {
    host.skip(
      "any account's sudo rights, since sudo-rs may list none while root has no rule. With visudo, add the line: root ALL=(ALL:ALL) ALL",
    );
    return;
  }
  const owners = host.allSites.map(({ policy }) => policy.owner);
  const keptGroups = host.allSites.flatMap(({ policy }) => policy.callers);
  const roles = await mayHaveRights(rolesIn(host));
  for await (const [role, answer] of sideBySide(roles, ({ user }) => listRights(user))) {
    const { user } = role;
    if (!hasRights(answer) && !hasNoRights(answer)) {
      host.skip(`the sudo rights of ${user}, which sudo does not list (${answer.stderr.trim()})`);
    }
    const targets = ['ALL', 'root', '#0', ...owners.filter((owner) => owner !== user)];
    for (const { runAs, commands } of grantsOf(user, answer.stdout, host)) {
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

function grantsOf(user: string, listing: string, { skip }: Host): Grant[] {
  const listed = grantsIn(listing);
  if (listed.length === 0 || !isSudoRs()) return listed;
  const [lines, rules] = [sudoersLines(), rulesFor(user)];
  const grants = listed.map((grant) => asWritten(grant, lines, rules));
  if (grants.some(({ isPartial }) => isPartial)) {
    skip(`some sudo rights of ${user}, whose rules have an alias with no definition to be found`);
  }
  return grants;
}

/** If sudo gives no right to one user whom sudoers does not name, it gives none to any such user. */
async function mayHaveRights(roles: Role[]): Promise<Role[]> {
  const users = roles.map(({ user }) => user);
  // The check of groups reports a lookup that fails.
  const unnamed = new Set(tolerate(() => unnamedAmong(users, readSudoersText())));
  const [first] = unnamed;
  if (first === undefined || unnamed.size === 1) return roles;
  const hasNone = hasNoRights(await listRights(first));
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
