// What `sudo -l` says of a user's rights.
import { runBounded, type Answer } from '../../system/programs.ts';
import { commandsIn } from './sudoers-lines.ts';

export async function listRights(user: string): Promise<Answer> {
  const command = ['sudo', '-n', '-l', '-U', user];
  const answer = await runBounded(command);
  if (!answer.stderr.includes('must have a tty')) return answer;
  // requiretty holds for root too. The pipe keeps sudo from wrapping its lines.
  const script = ['sh', '-c', '"$@" | cat', 'sh', ...command];
  const { stdout, ...rest } = await runBounded(['runuser', '--pty', '-u', 'root', '--', ...script]);
  return { ...rest, stdout: stdout.replaceAll('\r', '') };
}

/** The lines such as "    (root) NOPASSWD: /bin/a, /bin/b", in sudo's order, with aliases expanded. */
export function rulesIn(listing: string): string[] {
  const rules = listing.split(/may run the following commands.*\n/)[1] ?? '';
  // Old versions wrap their lines even into a pipe.
  return rules
    .replace(/\n {8}/g, ' ')
    .split('\n')
    .filter(Boolean);
}

export function grantsIn(listing: string): { runAs: string[]; commands: string[] }[] {
  return rulesIn(listing).flatMap((rule) => {
    const [, runAs, commands = ''] = /^ +\(([^:)]*)[^)]*\) (.*)$/.exec(rule) ?? [];
    if (runAs === undefined) return [];
    return [{ runAs: runAs.trim().split(', '), commands: commandsIn(commands) }];
  });
}
