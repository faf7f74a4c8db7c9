import * as fs from 'node:fs';
import type { Policy } from '../../policy/policy.schema.ts';
import { SiterunError } from '../../protocol/errors.ts';
import { gidOf, uidOf } from '../../system/accounts.ts';
import { aclOf, isSameAcl, setAcl } from '../../system/acl.ts';
import { hasAny, STICKY } from '../../system/modes.ts';
import { assertClosedFolder, foldersOf } from './layout.ts';

const BY_HAND = 'or make the two folders by hand, as docs/mailbox.md shows.';

/** Someone who has no ACLs to work with gives requests/ to a caller, and then it is their affair. */
export function isMadeByHand(mailbox: string): boolean {
  const stats = fs.lstatSync(foldersOf(mailbox).requests, { throwIfNoEntry: false });
  return stats !== undefined && stats.uid !== process.getuid?.();
}

export function assertFoldersClosed(mailbox: string): void {
  const { requests, responses } = foldersOf(mailbox);
  for (const folder of [requests, responses]) {
    const stats = fs.lstatSync(folder, { throwIfNoEntry: false });
    if (stats) assertClosedFolder(folder, stats);
    else {
      const cure = 'Check that it is mounted, or run: sudo siterun apply';
      throw new SiterunError('MAILBOX_UNUSABLE', `${folder} is missing.`, cure);
    }
  }
}

/** Each folder with an ACL that names exactly the policy's callers and owner, also for each file. */
function aclsOf(mailbox: string, { owner, callers }: Policy): [string, string[]][] {
  const theOwner = [`user:${uidOf(owner)}`];
  const theCallers = callers.map((name) =>
    name.startsWith('%') ? `group:${gidOf(name.slice(1))}` : `user:${uidOf(name)}`,
  );
  const aclFor = (writers: string[], readers: string[]): string[] => [
    'user::rwx',
    'group::---',
    'other::---',
    ...readers.filter((who) => !writers.includes(who)).map((who) => `${who}:r-x`),
    ...writers.map((who) => `${who}:rwx`),
    'default:user::rw-',
    'default:group::---',
    'default:other::---',
    ...readers.map((who) => `default:${who}:r--`),
  ];
  const { requests, responses } = foldersOf(mailbox);
  return [
    [requests, aclFor(theCallers, theOwner)],
    [responses, aclFor(theOwner, theCallers)],
  ];
}

export function areFoldersCurrent(mailbox: string, policy: Policy): boolean {
  return aclsOf(mailbox, policy).every(([folder, acl]) => {
    const stats = fs.lstatSync(folder, { throwIfNoEntry: false });
    if (!stats?.isDirectory() || stats.uid !== process.getuid?.()) return false;
    return hasAny(stats.mode, STICKY) && isSameAcl(aclOf(folder), acl);
  });
}

/** Makes requests/ and responses/ in a folder that no other user can change. */
export function makeFolders(mailbox: string, policy: Policy): void {
  for (const [folder, acl] of aclsOf(mailbox, policy)) {
    const isNew = fs.mkdirSync(folder, { recursive: true, mode: 0o700 }) !== undefined;
    const stats = fs.lstatSync(folder);
    if (!stats.isDirectory() || stats.uid !== process.getuid?.()) {
      const cause = `${folder} is a link, or belongs to another user.`;
      throw new SiterunError('MAILBOX_UNUSABLE', cause, `Remove it, ${BY_HAND}`);
    }
    // The sticky bit keeps one caller from removing or cancelling another's request.
    if (!hasAny(stats.mode, STICKY)) fs.chmodSync(folder, 0o1700);
    const trouble = setAcl(folder, acl);
    if (trouble === undefined) continue;
    if (isNew) fs.rmdirSync(folder);
    const cure = `Install the package acl and use a file system with POSIX ACLs, ${BY_HAND}`;
    throw new SiterunError(
      'MAILBOX_UNUSABLE',
      `Cannot set the ACL of ${folder} (${trouble}).`,
      cure,
    );
  }
}
