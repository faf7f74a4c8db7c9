// A login that can do nothing but SFTP, in a chroot that holds nothing but the site.
import { existsSync, statSync } from 'node:fs';
import { dirname } from 'node:path';
import { SiterunError } from '../../protocol/errors.ts';
import { findUser, gidOf, uidOf } from '../../system/accounts.ts';
import { readOrEmpty } from '../../system/files.ts';
import { resolveRootOwned } from '../../system/root-owned.ts';
import { makeRootFolder, type Say } from '../files.ts';
import { addUserCommand, loginOf } from './accounts.ts';
import { assertPlainPath, fileText, indent } from './config-text.ts';
import type { Spell } from './options.ts';
import { placesOf } from './places.ts';
import { demand } from './programs.ts';
import type { Site } from './serve.types.ts';
import type { OnFailure } from './undo.ts';

const MOUNT_OPTIONS = 'bind,nosuid,nodev,noexec';
export const SFTP_COMMAND = 'internal-sftp -d /site -u 027';

const commentFor = (site: string): string => `siterun SFTP login of ${site}`;

/** Root mounts this path at every boot, so no tenant may be able to put a link there. */
export function assertMountable(root: string, spell: Spell): void {
  try {
    resolveRootOwned(dirname(root));
  } catch {
    throw new SiterunError(
      'FILE_UNTRUSTED',
      `${spell('sftp')} mounts ${root} in a chroot, but someone other than root can change a folder above it.`,
      `Move the site to a folder of root's, such as /var/www, or leave ${spell('sftp')} out.`,
    );
  }
}

export function sshdFile({ name }: Site): string {
  const { chroot, sftpKeys } = placesOf(name);
  return fileText(name, [
    `Match User ${loginOf(name)}`,
    indent([
      `ChrootDirectory ${chroot}`,
      `ForceCommand ${SFTP_COMMAND}`,
      `AuthorizedKeysFile ${sftpKeys}`,
      'AuthenticationMethods publickey',
      'PubkeyAuthentication yes',
      'DisableForwarding yes',
      'PermitTunnel no',
      'PermitTTY no',
      'PermitUserRC no',
    ]),
  ]);
}

export function mountUnit({ name, root }: Site): string {
  return fileText(name, [
    '[Unit]',
    `Description=The site ${name} in its SFTP chroot`,
    'After=remote-fs.target',
    '',
    '[Mount]',
    "# sshd demands a chroot of root's, which a site's own folder is not.",
    `What=${assertPlainPath(root, 'The root')}`,
    `Where=${placesOf(name).mountPoint}`,
    'Type=none',
    `Options=${MOUNT_OPTIONS},nofail`,
    'LazyUnmount=yes',
    '',
    '[Install]',
    'WantedBy=multi-user.target',
  ]);
}

/**
 * The login shares the owner's uid, so that its files are the owner's, and has the site's group,
 * which the owner has not. Its password is "*": without PAM, sshd refuses a locked account's keys.
 */
export async function makeLogin(site: Site, onFailure: OnFailure, did: Say): Promise<void> {
  const login = loginOf(site.name);
  const [uid, gid] = [uidOf(site.policy.owner), gidOf(site.group)];
  const ids = (user: { uid: number; gid: number }): string[] => [
    '--non-unique',
    '--uid',
    String(user.uid),
    '--gid',
    String(user.gid),
  ];
  const present = findUser(login);
  if (present && present.comment !== commentFor(site.name)) {
    const cause = `The account ${login} exists, and is not from siterun.`;
    throw new SiterunError(
      'USAGE',
      cause,
      `Rename it, or leave ${site.options.spell('sftp')} out.`,
    );
  }
  if (!present) {
    const more = ['--password', '*', ...ids({ uid, gid })];
    await demand(addUserCommand(login, commentFor(site.name), more));
    onFailure(() => removeLogin(site.name));
    did(`Made the login ${login}, with the uid of ${site.policy.owner}`);
  } else if (present.uid !== uid || present.gid !== gid) {
    await demand(['usermod', ...ids({ uid, gid }), login]);
    onFailure(() => demand(['usermod', ...ids(present), login]));
    did(`Gave the login ${login} the uid of ${site.policy.owner} and the group ${site.group}`);
  }
}

export async function removeLogin(site: string): Promise<boolean> {
  if (findUser(loginOf(site))?.comment !== commentFor(site)) return false;
  // Without --force, any process of the owner's would count as the login's and prevent it.
  await demand(['userdel', '--force', loginOf(site)]);
  return true;
}

const isMounted = (path: string): boolean =>
  readOrEmpty('/proc/self/mountinfo').includes(` ${path} `);

export function isSiteMounted({ name, root }: Site): boolean {
  const { mountPoint } = placesOf(name);
  const identity = (path: string): string => `${statSync(path).dev} ${statSync(path).ino}`;
  return existsSync(mountPoint) && identity(mountPoint) === identity(root);
}

/** systemd adopts a mount that it finds, and makes it again from the unit at boot. */
export async function mountSite({ name, root }: Site): Promise<void> {
  const { mountPoint } = placesOf(name);
  await unmountSite(name);
  makeRootFolder(mountPoint, 0o755);
  await demand(['mount', '-o', MOUNT_OPTIONS, root, mountPoint], 'SFTP needs bind mounts.');
}

export async function unmountSite(site: string): Promise<void> {
  const { mountPoint } = placesOf(site);
  if (isMounted(mountPoint)) await demand(['umount', '--lazy', mountPoint]);
}
