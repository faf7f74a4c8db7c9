// Root's part in a mailbox: its folders, and a copy of the policy that the site's owner can read.
import * as fs from 'node:fs';
import { freezeFile } from '../../policy/freeze.ts';
import type { Policy } from '../../policy/policy.schema.ts';
import { messageOf, SiterunError, tolerate } from '../../protocol/errors.ts';
import { primaryGidOf, uidOf } from '../../system/accounts.ts';
import { aclOf, isSameAcl, setAcl } from '../../system/acl.ts';
import { HOST_SETTINGS, OPERATOR_KEY, policyFile } from '../../system/paths.ts';
import { readRootOwnedFile, resolveRootOwned } from '../../system/root-owned.ts';
import {
  areFoldersCurrent,
  assertFoldersClosed,
  isMadeByHand,
  makeFolders,
} from '../../transports/mailbox/make-folders.ts';
import { PUBLISHED, publishedFolder } from '../../transports/mailbox/setup.ts';
import { makeRootFolder, replaceFile, type Say } from '../files.ts';

/** The callers that get a sudoers rule. */
export const sudoCallersOf = ({ callers, sudo }: Policy): string[] =>
  sudo === false ? [] : callers;

export function applyMailbox(site: string, policy: Policy, say: Say): void {
  const { mailbox, owner, callers } = policy;
  if (mailbox === undefined) return unpublish(site, say);
  try {
    if (isMadeByHand(mailbox)) {
      assertFoldersClosed(mailbox);
      say(
        `${site}: the folders in ${mailbox} were made by hand, so who may use them is as you set it`,
      );
    } else {
      makeRootFolder(mailbox, 0o755);
      makeFolders(mailbox, policy);
      say(
        `${site}: ${owner} serves the mailbox ${mailbox} for ${callers.join(', ') || 'root alone'}`,
      );
    }
    publish(site, owner);
  } catch (error) {
    if (error instanceof SiterunError) throw error;
    const cause = `Cannot set up the mailbox ${mailbox} (${messageOf(error)}).`;
    throw new SiterunError('MAILBOX_UNUSABLE', cause, 'Check that root can write there.');
  }
}

/** Without its copy of the policy, a handler refuses every job. */
export function unpublish(site: string, say: Say): void {
  if (!fs.existsSync(publishedFolder(site))) return;
  fs.rmSync(publishedFolder(site), { recursive: true });
  say(`${site}: its mailbox takes no more jobs`);
}

/** After `apply` has failed: an older copy may still trust a key that has been taken out. */
export function unpublishIfStale(site: string, say: Say): void {
  if (!fs.existsSync(publishedFolder(site))) return;
  let current = false;
  try {
    current = areCopiesCurrent(site);
  } finally {
    if (!current) unpublish(site, say);
  }
}

/** A key that has been replaced must not live on in the mailboxes' copies. */
export function republishOperatorKey(): void {
  for (const site of publishedSites()) {
    const bytes = fs.readFileSync(`${OPERATOR_KEY}.pub`);
    replaceFile(`${publishedFolder(site)}/operator.key.pub`, bytes, 0o644);
  }
}

export const publishedSites = (): string[] =>
  fs.existsSync(PUBLISHED) ? fs.readdirSync(PUBLISHED) : [];

export function isPublishedCurrent(site: string, { mailbox }: Policy): boolean {
  return mailbox === undefined ? !fs.existsSync(publishedFolder(site)) : areCopiesCurrent(site);
}

/** Whether `applyMailbox` would change nothing, and find no fault. */
export function isMailboxCurrent(site: string, policy: Policy): boolean {
  const { mailbox, owner } = policy;
  if (!isPublishedCurrent(site, policy)) return false;
  if (mailbox === undefined) return true;
  const isCurrent = (): boolean => {
    if (isMadeByHand(mailbox)) assertFoldersClosed(mailbox);
    else if (!areFoldersCurrent(resolveRootOwned(mailbox), policy)) return false;
    const folder = publishedFolder(site);
    const { gid } = fs.statSync(folder);
    return gid === primaryGidOf(owner) || isSameAcl(aclOf(folder), publishedAcl(owner));
  };
  return tolerate(isCurrent) ?? false;
}

const publishedAcl = (owner: string): string[] => [
  'user::rwx',
  `user:${uidOf(owner)}:r-x`,
  'group::---',
  'other::---',
];

function areCopiesCurrent(site: string): boolean {
  return originalsOf(site).every(([name, bytes]) =>
    readRootOwnedFile(`${publishedFolder(site)}/${name}`)?.equals(bytes),
  );
}

function publish(site: string, owner: string): void {
  const folder = publishedFolder(site);
  makeRootFolder(folder, 0o700);
  if (setAcl(folder, publishedAcl(owner)) !== undefined) {
    // Without ACLs, the owner's own group is the nearest thing.
    fs.chownSync(folder, 0, primaryGidOf(owner));
    fs.chmodSync(folder, 0o750);
  }
  for (const [name, bytes] of originalsOf(site)) replaceFile(`${folder}/${name}`, bytes, 0o644);
}

function originalsOf(site: string): [string, Buffer][] {
  return Object.entries({
    'siterun.yaml': HOST_SETTINGS,
    'operator.key.pub': `${OPERATOR_KEY}.pub`,
    'policy.yaml': policyFile(site),
  }).map(([name, path]) => [name, readRootOwnedFile(path) ?? Buffer.alloc(0)]);
}

/** So that the handler can say who froze the site, and why. */
export function shareFreezeWithHandler(site: string, { mailbox, owner }: Policy): void {
  const file = freezeFile(site);
  if (mailbox === undefined || !fs.existsSync(file)) return;
  fs.chownSync(file, 0, primaryGidOf(owner));
  fs.chmodSync(file, 0o640);
}
