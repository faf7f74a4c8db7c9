// Root's part in a request gate: its script, and the directory in which the owner closes it.
import * as fs from 'node:fs';
import { dirname } from 'node:path';
import { webUserOf } from '../../policy/accounts.ts';
import { BUSY_TEXT, gateFolder, gateLock, gateScript } from '../../policy/gate.ts';
import { inLayout } from '../../policy/layout.ts';
import { compilePatterns } from '../../policy/patterns.ts';
import type { Accounts, Policy } from '../../policy/policy.schema.ts';
import { errnoOf } from '../../protocol/errors.ts';
import { WEB_ACCOUNTS } from '../../system/accounts.ts';
import { aclOf, isSameAcl, setAcl } from '../../system/acl.ts';
import { masked, PERMISSION_BITS } from '../../system/modes.ts';
import { shipped } from '../../system/shipped.ts';
import { realRootOf } from '../../system/tenant-tree.ts';
import { makeOwnersFolder, makeRootFolder, replaceFile } from '../files.ts';

type GateAccounts = Pick<Accounts, 'uid' | 'gid' | 'webUid'>;

/** A web user that nothing else has implies a PHP pool of the site's own. */
export function hasOwnWebUser(site: string, policy: Policy, all: Map<string, Policy>): boolean {
  const webUser = webUserOf(policy);
  const isShared = [...all].some(([name, other]) => name !== site && webUserOf(other) === webUser);
  return !isShared && ![...WEB_ACCOUNTS, 'nobody'].includes(webUser);
}

export function gateScriptText(
  site: string,
  policy: Policy,
  { ownWebUser, isServed }: { ownWebUser: boolean; isServed: boolean },
): string {
  const writable = inLayout(policy, policy.application.writable).map((path) => `${path}/**`);
  const values: Record<string, string> = {
    SITE: site,
    ROOT: realRootOf(policy.root),
    LAYOUT: policy.layout,
    WEB_USER: ownWebUser ? 'own' : 'shared',
    STATE: gateFolder(site),
    BUSY_TEXT,
    NEVER_RUN: isServed ? `~${compilePatterns(writable).source.replaceAll('~', '\\~')}~s` : '',
  };
  // Between single quotes, PHP gives a meaning to these two characters alone.
  const escape = (text: string): string => text.replace(/['\\]/g, '\\$&');
  return shipped('gate.php')
    .toString()
    .replace(/@([A-Z_]+)@/g, (_, name: string) => escape(values[name] ?? ''));
}

export function writeGateScript(site: string, text: string): void {
  const file = gateScript(site);
  makeRootFolder(dirname(file), 0o755);
  replaceFile(file, text, 0o644);
}

const aclFor = (webUid: number): string[] => [
  'user::rwx',
  `user:${webUid}:--x`,
  'group::---',
  'other::---',
];

export function isGateFolderCurrent(site: string, { uid, gid, webUid }: GateAccounts): boolean {
  const [folder, lock] = [gateFolder(site), gateLock(site)];
  const stats = fs.lstatSync(folder, { throwIfNoEntry: false });
  if (stats?.uid !== uid || !fs.lstatSync(lock, { throwIfNoEntry: false })) return false;
  if (stats.gid === 0) return isSameAcl(aclOf(folder), aclFor(webUid));
  return stats.gid === gid && masked(stats.mode, PERMISSION_BITS) === 0o710;
}

export function makeGateFolder(site: string, { uid, gid, webUid }: GateAccounts): void {
  const folder = gateFolder(site);
  makeOwnersFolder(folder, uid);
  // An earlier run may have given it to the web group, as below.
  fs.chownSync(folder, uid, 0);
  makeLock(site, uid);

  if (setAcl(folder, aclFor(webUid)) === undefined) return;
  // Without ACLs, the site's web group is the nearest thing.
  fs.chownSync(folder, uid, gid);
  fs.chmodSync(folder, 0o710);
}

/** It is never replaced, since running requests hold it. "wx" follows no link of the owner's. */
function makeLock(site: string, uid: number): void {
  try {
    const fd = fs.openSync(gateLock(site), 'wx', 0o600);
    fs.fchmodSync(fd, 0o644);
    fs.fchownSync(fd, uid, 0);
    fs.closeSync(fd);
  } catch (error) {
    if (errnoOf(error) !== 'EEXIST') throw error;
  }
}
