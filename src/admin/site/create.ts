import { existsSync, lstatSync } from 'node:fs';
import { posix } from 'node:path';
import { applicationOf } from '../../applications/applications.ts';
import { placeIn } from '../../policy/compile/profile.ts';
import type { Policy } from '../../policy/policy.schema.ts';
import { SiterunError } from '../../protocol/errors.ts';
import { findUser } from '../../system/accounts.ts';
import { runBounded } from '../../system/programs.ts';
import type { Say } from '../files.ts';
import { runAs } from '../run-as.ts';

/** An ordinary account that nobody can log in to, with a group of its own and a home for ssh keys. */
export async function createOwner(site: string, name: string, did: Say): Promise<void> {
  const shell = ['/usr/sbin/nologin', '/sbin/nologin'].find(existsSync) ?? '/bin/false';
  const flags = [
    '--user-group',
    '--create-home',
    '--shell',
    shell,
    '--comment',
    `owner of ${site}`,
  ];
  const { status, stderr } = await runBounded(['useradd', ...flags, '--', name]);
  if (status !== 0) {
    const cure = 'Mend that, or make the account yourself and name it with --owner.';
    throw new SiterunError(
      'ACCOUNT_UNKNOWN',
      `Cannot make the user ${name} (${stderr.trim()}).`,
      cure,
    );
  }
  did(`Made the user ${name}, with no login and the home ${String(findUser(name)?.home)}.`);
}

/** From the site's root. */
export function secretsFileOf(policy: Policy): string | undefined {
  const { secretsFile } = applicationOf(policy);
  const home = policy.layout === 'releases' ? 'shared' : '.';
  return secretsFile && posix.join(home, placeIn(policy.docroot, secretsFile));
}

/** So that the secrets file has a place before the first deploy, and `site serve` may come first. */
export function firstFoldersOf(policy: Policy): string[] {
  if (policy.layout !== 'releases') return [];
  const forSecrets = posix.dirname(secretsFileOf(policy) ?? 'shared/none');
  return ['releases', forSecrets].map((path) => posix.join(policy.root, path));
}

/** `apply` makes a root where only root can write. Anything else is for the owner to make. */
export async function createAsOwner(folders: string[], owner: string, did: Say): Promise<void> {
  for (const folder of folders.filter((path) => !lstatSync(path, { throwIfNoEntry: false }))) {
    const mkdir = ['sh', '-c', 'umask 022; mkdir -p -- "$1"', 'sh', folder];
    const { status, stderr } = await runAs(owner, mkdir);
    if (status !== 0) {
      const cure = `Choose a --root in a folder of root's or of ${owner}'s, and add --owner ${owner}.`;
      throw new SiterunError('USAGE', `${owner} cannot make ${folder} (${stderr.trim()}).`, cure);
    }
    did(`Made ${folder} as ${owner}.`);
  }
}
