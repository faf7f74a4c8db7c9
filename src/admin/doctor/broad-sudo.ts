import { basename } from 'node:path';
import { runBounded, type Answer } from '../../system/programs.ts';
import { firstWeakSpot } from '../weak-spot.ts';
import { HELPER } from './callers.ts';
import type { Finding, Host } from './finding.ts';
import { isInstalled } from './programs.ts';
import { rolesIn, weigh } from './roles.ts';
import { commandsIn, commandsOf, isAlias, placeOf, rulesFor, withdraw } from './sudoers-lines.ts';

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
  for (const role of rolesIn(host)) {
    const { user } = role;
    const { stdout, stderr } = await listRights(user);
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

async function listRights(user: string): Promise<Answer> {
  const command = ['sudo', '-n', '-l', '-U', user];
  const answer = await runBounded(command);
  if (!answer.stderr.includes('must have a tty')) return answer;
  // requiretty holds for root too. The pipe keeps sudo from wrapping its lines.
  const script = ['sh', '-c', '"$@" | cat', 'sh', ...command];
  const { stdout, ...rest } = await runBounded(['runuser', '--pty', '-u', 'root', '--', ...script]);
  return { ...rest, stdout: stdout.replaceAll('\r', '') };
}

/** The lines of `sudo -l` such as "(root) NOPASSWD: /bin/a, /bin/b", with aliases expanded. */
function grantsIn(listing: string): { runAs: string[]; commands: string[] }[] {
  const rules = listing.split(/may run the following commands.*\n/)[1] ?? '';
  // Old versions wrap their lines even into a pipe.
  const lines = rules.replace(/\n {8}/g, ' ').matchAll(/^ +\(([^:)]*)[^)]*\) (.*)$/gm);
  return [...lines].map(([, runAs = '', commands = '']) => ({
    runAs: runAs.trim().split(', '),
    commands: commandsIn(commands),
  }));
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
