// The owner, group and mode that an inode should have. These functions look at no file.
import {
  ACCESS_BITS,
  ALL_READ,
  GROUP_EXECUTE,
  GROUP_READ,
  hasAll,
  hasAny,
  isFolderMode,
  isLinkMode,
  masked,
  OTHERS_EXECUTE,
  OTHERS_READ,
  OWNER_EXECUTE,
  PERMISSION_BITS,
  SETGID,
} from '../system/modes.ts';
import type { Inode, Ownership, Zone } from './entry.ts';

const MODES = {
  code: { folder: 0o2750, file: 0o640 },
  writable: { folder: 0o2770, file: 0o660 },
  // Among the uploads it is code, but a folder of that name shelters nothing.
  htaccess: { folder: 0o2750, file: 0o640 },
  secret: { folder: 0o2750, file: 0o440 },
  git: { folder: 0o700, file: 0o600 },
} as const;

/** The site's owner and the group of its files. */
export interface SiteIds {
  uid: number;
  gid: number;
}

/** One of the policy's rules, as it bears on one path. */
export interface PathRule {
  uid?: number;
  gid?: number;
  folderMode?: number;
  fileMode?: number;
  /** It names this very path, and not only a folder above it. */
  isExact: boolean;
}

export interface Place {
  zone: Zone;
  /** Where PHP runs as the owner: the root, the docroot, or a folder between them. */
  isSetByHost: boolean;
  /** Later ones win. */
  rules: PathRule[];
}

export function ownershipOf({ uid, gid, mode }: Inode): Ownership {
  return { uid, gid, mode: masked(mode, PERMISSION_BITS) };
}

export function differs(inode: Inode, { uid, gid, mode }: Ownership): boolean {
  return inode.uid !== uid || inode.gid !== gid || masked(inode.mode, PERMISSION_BITS) !== mode;
}

/** A root with the web group and setgid shows that the operator has put the profile in force. */
export function isUnderProfile(root: Inode, gid: number): boolean {
  return root.gid === gid && hasAny(root.mode, SETGID);
}

/** What the site's profile and policy ask of an inode. */
export function wantedByProfile(
  inode: Inode,
  { zone, isSetByHost, rules }: Place,
  site: SiteIds,
): Ownership {
  const isLink = isLinkMode(inode.mode);
  if (isSetByHost && (isFolderMode(inode.mode) || isLink)) return wantedOfHostsFolder(inode, site);
  if (zone === 'inside-git') return wantedInsideGit(inode, site);
  if (zone === 'git') return wantedOfGit(inode, site);

  const wanted = withRules(inode, zone, rules, site);
  if (isLink) return wantedOfLink(inode, zone, wanted.uid, site);
  if (isProgram(inode, zone)) wanted.mode = executableByReaders(wanted.mode);
  return wanted;
}

/** The owner can give any folder the docroot's name, so another's that it cannot list is foreign. */
function wantedOfHostsFolder(inode: Inode, site: SiteIds): Ownership {
  const listing =
    inode.gid === site.gid ? GROUP_READ | GROUP_EXECUTE : OTHERS_READ | OTHERS_EXECUTE;
  const now = ownershipOf(inode);
  return hasAll(inode.mode, listing) ? now : { ...now, uid: site.uid };
}

/** The closed .git guards what is in it, and git sets those modes anew on each run. */
function wantedInsideGit({ gid, mode }: Inode, { uid }: SiteIds): Ownership {
  return { uid, gid, mode: masked(mode, isFolderMode(mode) ? PERMISSION_BITS : ACCESS_BITS) };
}

function wantedOfGit(inode: Inode, { uid }: SiteIds): Ownership {
  if (isLinkMode(inode.mode)) return { ...ownershipOf(inode), uid };
  return {
    uid,
    gid: inode.gid,
    mode: isFolderMode(inode.mode) ? MODES.git.folder : MODES.git.file,
  };
}

function withRules(
  inode: Inode,
  zone: keyof typeof MODES,
  rules: PathRule[],
  { uid, gid }: SiteIds,
): Ownership {
  const isFolder = isFolderMode(inode.mode);
  const wanted: Ownership = { uid, gid, mode: isFolder ? MODES[zone].folder : MODES[zone].file };
  for (const rule of rules) {
    wanted.uid = rule.uid ?? wanted.uid;
    wanted.gid = rule.gid ?? wanted.gid;
    if (setsMode(rule, zone))
      wanted.mode = (isFolder ? rule.folderMode : rule.fileMode) ?? wanted.mode;
  }
  return wanted;
}

/** A rule for a whole tree must not open the secrets or a guarding .htaccess in it. */
function setsMode({ isExact }: PathRule, zone: Zone): boolean {
  return isExact || zone === 'code' || zone === 'writable';
}

/**
 * A web server may follow a link whose owner matches its target's. So a link that the web user
 * planted among the uploads must stay the web user's, and none may go to a rule's user.
 */
function wantedOfLink(inode: Inode, zone: Zone, ruleUid: number, site: SiteIds): Ownership {
  const now = ownershipOf(inode);
  if (zone !== 'code' || inode.uid === ruleUid) return now;
  return { ...now, uid: site.uid };
}

function isProgram({ mode }: Inode, zone: Zone): boolean {
  return zone === 'code' && !isFolderMode(mode) && hasAny(mode, OWNER_EXECUTE);
}

/** Each execute bit lies two places below its read bit. */
function executableByReaders(mode: number): number {
  return mode | (masked(mode, ALL_READ) >> 2);
}
