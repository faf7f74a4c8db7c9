import { IN_NEW_KEYRING } from '../system/keyring.ts';
import { runBounded, type Answer } from '../system/programs.ts';

/** Runs a program as a user. `groups` replaces the user's own, and its first is the primary one. */
export function runAs(user: string, command: string[], groups: string[] = []): Promise<Answer> {
  const flags = groups.flatMap((group, index) => [index === 0 ? '-g' : '-G', group]);
  return runBounded(['runuser', '-u', user, ...flags, '--', ...command], {
    wrapper: IN_NEW_KEYRING,
  });
}
