import { existsSync } from 'node:fs';
import { SiterunError } from '../../protocol/errors.ts';
import { IN_NEW_KEYRING } from '../../system/keyring.ts';
import { SYSTEM_PATH } from '../../system/paths.ts';
import { runBounded } from '../../system/programs.ts';

export interface Outcome {
  ok: boolean;
  output: string;
}

/** Runs one of the host's programs, with nothing of the operator's environment or keys. */
export async function attempt(command: string[]): Promise<Outcome> {
  const bounds = { wrapper: IN_NEW_KEYRING, seconds: 120, maxOutput: 64 * 1024 * 1024 };
  const { status, all } = await runBounded(command, bounds);
  if (status === 0) return { ok: true, output: all.trim() };
  const ending = status === undefined ? 'It was killed.' : `It ended with status ${status}.`;
  return { ok: false, output: all.trim() || ending };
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
