import { existsSync } from 'node:fs';
import { execa } from 'execa';
import { SiterunError } from '../../protocol/errors.ts';
import { IN_NEW_KEYRING } from '../../system/keyring.ts';
import { SYSTEM_PATH } from '../../system/paths.ts';

export interface Outcome {
  ok: boolean;
  output: string;
}

/** Runs one of the host's programs, with nothing of the operator's environment or keys. */
export async function attempt(command: string[]): Promise<Outcome> {
  const [program, ...args] = [...IN_NEW_KEYRING, ...command];
  const { failed, all, shortMessage } = await execa(program, args, {
    ...{ extendEnv: false, env: { PATH: SYSTEM_PATH, LC_ALL: 'C' }, cwd: '/', stdin: 'ignore' },
    // Detached, so that no other user's program gets hold of the operator's terminal.
    ...{ all: true, reject: false, timeout: 120_000, detached: true },
  });
  // execa's message ends with the whole command line.
  return { ok: !failed, output: all?.trim() || (shortMessage?.split(': ')[0] ?? '') };
}

/** As `attempt`, for a program that must succeed. Returns what it printed. */
export async function demand(command: string[], cure = 'Mend that.'): Promise<string> {
  const { ok, output } = await attempt(command);
  if (ok) return output;
  throw new SiterunError('SERVE_FAILED', `"${command.join(' ')}" fails:\n${output}\n${cure}`);
}

export function asWebUser(
  { webUser, group }: { webUser: string; group: string },
  command: string[],
): string[] {
  return ['runuser', '-u', webUser, '-g', group, '--', ...command];
}

/** The program's path, or where it would be once installed. */
export function locate(name: string): string {
  const paths = SYSTEM_PATH.split(':').map((folder) => `${folder}/${name}`);
  return paths.find(existsSync) ?? `/usr/sbin/${name}`;
}

export const hasSystemd = (): boolean => existsSync('/run/systemd/system');
