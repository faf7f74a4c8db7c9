import { IN_NEW_KEYRING } from '../system/keyring.ts';
import { runBounded, type Answer } from '../system/programs.ts';

/** Runs a program as a user. `groups` replaces the user's own, and its first is the primary one. */
export function runAs(user: string, command: string[], groups: string[] = []): Promise<Answer> {
  return runBounded(runuserCommand(user, command, groups), { wrapper: IN_NEW_KEYRING });
}

export function runuserCommand(user: string, command: string[], groups: string[] = []): string[] {
  const flags = groups.flatMap((group, index) => [index === 0 ? '-g' : '-G', group]);
  return ['runuser', '-u', user, ...flags, '--', ...command];
}
