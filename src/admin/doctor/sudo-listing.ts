// What `sudo -l` says of a user's rights.
import { runBounded, type Answer } from '../../system/programs.ts';
import { isSudoRs } from './sudo-kind.ts';
import { commandsIn } from './sudoers-lines.ts';

const NO_RIGHTS = 'is not allowed to run sudo';
/** sudo-rs up to 0.2.5 says this of an account with no rule. From sudo itself it is a true refusal. */
const NO_RULE_IN_SUDO_RS = /^sudo-rs: Sorry, user root is not allowed to execute 'list' as /m;

export interface Grant {
  runAs: string[];
  groups: string[];
  commands: string[];
}

export async function listRights(user: string): Promise<Answer> {
  const command = ['sudo', '-n', '-l', '-U', user];
  const answer = await runBounded(command);
  if (!answer.stderr.includes('must have a tty')) return answer;
  // requiretty holds for root too. The pipe keeps sudo from wrapping its lines.
  const script = ['sh', '-c', '"$@" | cat', 'sh', ...command];
  const { stdout, ...rest } = await runBounded(['runuser', '--pty', '-u', 'root', '--', ...script]);
  return { ...rest, stdout: stdout.replaceAll('\r', '') };
}

export const hasRights = ({ stdout }: Answer): boolean => stdout.includes('may run the following');

export const hasNoRights = ({ stdout, stderr }: Answer): boolean =>
  (stdout + stderr).includes(NO_RIGHTS) || NO_RULE_IN_SUDO_RS.test(stderr);

/** Unless root has a rule of its own, sudo-rs up to 0.2.5 tells it that no account has any. */
export async function hidesAllRights(): Promise<boolean> {
  return isSudoRs() && hasNoRights(await listRights('root'));
}

/** The lines such as "    (root) NOPASSWD: /bin/a, /bin/b", in sudo's order. */
export function rulesIn(listing: string): string[] {
  const rules = listing.split(/may run the following commands.*\n/)[1] ?? '';
  // Old versions wrap their lines even into a pipe.
  return rules
    .replace(/\n {8}/g, ' ')
    .split('\n')
    .filter(Boolean);
}

export function grantsIn(listing: string): Grant[] {
  return rulesIn(listing).flatMap((rule) => {
    const [, runAs, groups = '', commands = ''] = /^ +\(([^:)]*):?([^)]*)\) (.*)$/.exec(rule) ?? [];
    if (runAs === undefined) return [];
    return [{ runAs: namesIn(runAs), groups: namesIn(groups), commands: commandsIn(commands) }];
  });
}

const namesIn = (list: string): string[] => list.trim().split(', ').filter(Boolean);
