import { inLayout } from '../policy/layout.ts';
import type { Accounts, Policy } from '../policy/policy.schema.ts';
import type { Problem } from '../protocol/findings.schema.ts';
import {
  GROUP_READ,
  hasAny,
  isFolderMode,
  isLinkMode,
  NON_OWNER_WRITE,
  OTHERS_READ,
  OTHERS_WRITE,
  OWNER_WRITE,
  SETGID,
  SETUID,
  without,
} from '../system/modes.ts';
import type { Entry, Inode, Ownership } from './entry.ts';
import { matcher } from './rules.ts';
import { differs } from './wanted.ts';

export type RiskJudge = (entry: Entry, inode: Inode, wanted: Ownership) => Problem;

/** Returns a function that names the worst thing about an entry that differs from its profile. */
export function riskJudge(policy: Policy, { webUid, gid }: Accounts): RiskJudge {
  const { acl, generated, makesFilesReadOnly } = policy.application;
  const isGenerated = matcher(inLayout(policy, generated));

  return ({ path, zone }, inode, wanted) => {
    const extraBits = without(inode.mode, wanted.mode);
    const isWebUsers = inode.uid === webUid && wanted.uid !== webUid && !isLinkMode(inode.mode);
    if (hasAny(extraBits, SETUID | SETGID) && !isFolderMode(inode.mode)) return 'setuid';

    // A live site does two things by itself. It makes uploads, which ACLs keep usable to the owner.
    if (isWebUsers && acl && (zone === 'writable' || isGenerated.test(path))) return 'expected';
    // And it may make its settings, and the .htaccess among its uploads, read-only.
    const isOnlyReadOnly = !differs(inode, { ...wanted, mode: without(wanted.mode, OWNER_WRITE) });
    if (isOnlyReadOnly && makesFilesReadOnly && zone !== 'writable') return 'expected';

    const webUserWrites =
      isWebUsers || hasAny(extraBits, inode.gid === gid ? NON_OWNER_WRITE : OTHERS_WRITE);
    if (webUserWrites && zone !== 'writable' && zone !== 'inside-git') return 'web-writable-code';

    const othersRead = hasAny(
      inode.gid === wanted.gid ? extraBits : inode.mode,
      GROUP_READ | OTHERS_READ,
    );
    if (othersRead && (zone === 'secret' || zone === 'git')) return 'exposed-secret';

    if (hasAny(extraBits, OTHERS_WRITE)) return 'world-writable';
    if (inode.uid !== wanted.uid) return 'wrong-owner';
    return inode.gid === wanted.gid ? 'wrong-mode' : 'wrong-group';
  };
}
