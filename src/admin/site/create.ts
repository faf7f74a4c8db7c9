import { existsSync, lstatSync } from 'node:fs';
import { SiterunError } from '../../protocol/errors.ts';
import { findUser } from '../../system/accounts.ts';
import { runBounded } from '../../system/programs.ts';
import type { Say } from '../files.ts';
import { runAs } from '../run-as.ts';

/** An ordinary account that nobody can log in to, with a group of its own and a home for ssh keys. */
export async function createOwner(site: string, name: string, say: Say): Promise<void> {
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
  say(`Made the user ${name}, with no login and the home ${String(findUser(name)?.home)}.`);
}

/** `apply` makes a root where only root can write. Anywhere else, that is for the owner to do. */
export async function createRootAsOwner(root: string, owner: string, say: Say): Promise<void> {
  if (lstatSync(root, { throwIfNoEntry: false })) return;
  const { status, stderr } = await runAs(owner, [
    'sh',
    '-c',
    'umask 022; mkdir -p -- "$1"',
    'sh',
    root,
  ]);
  if (status === 0) return say(`Made ${root} as ${owner}.`);
  const cure = `Choose a --root in a folder of root's or of ${owner}'s, and add --owner ${owner}.`;
  throw new SiterunError('USAGE', `${owner} cannot make ${root} (${stderr.trim()}).`, cure);
}
