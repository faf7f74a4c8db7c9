import { readdirSync, statSync } from 'node:fs';
import { findGroup, findUser, nameOfUid, NOBODY, WEB_ACCOUNTS } from '../../system/accounts.ts';
import { readOrEmpty } from '../../system/files.ts';
import { GROUP_EXECUTE, GROUP_READ, hasAny, OTHERS_READ } from '../../system/modes.ts';
import type { TenantTree } from '../../system/tenant-tree.ts';
import { undecided, type Detected } from './detected.ts';

const WEB_SERVER = /^Name:\t(nginx|apache2|httpd|lighttpd|litespeed|caddy)$/m;

/** One of the few entries that say whose site this is. */
export interface Witness {
  path: string;
  uid: number;
  gid: number;
  mode: number;
}

export function witnessesIn(
  tree: TenantTree | undefined,
  root: string,
  paths: string[],
): Witness[] {
  return [...new Set(paths)].flatMap((path) => {
    const stats = tree?.stat(path);
    if (!stats || stats.isSymbolicLink()) return [];
    return [{ path: path === '.' ? root : path, uid: stats.uid, gid: stats.gid, mode: stats.mode }];
  });
}

/** The one ordinary account that the tree belongs to. `unfit` names those that may not own it. */
export function detectOwner(witnesses: Witness[], minUid: number, unfit: string[]): Detected {
  const owners = firstOfEach(witnesses, 'uid');
  const fit = owners.filter(({ uid }) => {
    const name = findUser(uid)?.name;
    return uid >= minUid && uid !== NOBODY && name && ![...WEB_ACCOUNTS, ...unfit].includes(name);
  });
  const [only] = fit;
  if (only && fit.length === 1) return { value: nameOfUid(only.uid), because: `owns ${only.path}` };
  const seen = owners.map(({ path, uid }) => `${path} belongs to ${nameOfUid(uid)}`);
  const none = 'The owner must be an ordinary account, neither a caller nor the web user.';
  const cure = only
    ? 'Settle it with --owner USER.'
    : `${none} Name one with --owner USER, or have one made with --create.`;
  throw undecided('the owner', seen, cure);
}

/** The group through which the web server reads: the tree's, or else the host's. */
export function detectGroup(witnesses: Witness[], minUid: number, ownersGroup: string): Detected {
  const inTree = firstOfEach(witnesses, 'gid').flatMap(({ path, gid }) => {
    const name = findGroup(gid)?.name;
    if (!name || !isWebGroup(name, minUid, witnesses)) return [];
    return [{ value: name, because: `the group of ${path}` }];
  });
  if (inTree.length === 0) assertNoOtherReader(witnesses, ownersGroup);
  const onHost = WEB_ACCOUNTS.filter((name) => findGroup(name));
  const running = onHost.filter(hasProcess);
  const candidates = [
    inTree,
    running.map((value) => ({ value, because: 'a web server that runs here' })),
    onHost.map((value) => ({ value, because: "a web server's group on this host" })),
  ].find((list) => list.length > 0);
  if (candidates?.[0] && candidates.length === 1) return candidates[0];
  const seen = candidates?.map(({ value, because }) => `${value} is ${because}`);
  const none = `this host has none of the groups ${WEB_ACCOUNTS.join(', ')}`;
  throw undecided('the web group', seen ?? [none], 'Settle it with --group GROUP.');
}

/** A guess from the host's groups would shut out a web server that reads through any other. */
function assertNoOtherReader(witnesses: Witness[], ownersGroup: string): void {
  const nameOf = (gid: number): string => findGroup(gid)?.name ?? String(gid);
  const closed = witnesses.filter(
    ({ gid, mode }) =>
      gid !== 0 &&
      nameOf(gid) !== ownersGroup &&
      hasAny(mode, GROUP_READ | GROUP_EXECUTE) &&
      !hasAny(mode, OTHERS_READ),
  );
  const servers = groupsOfWebServers().map(nameOf);
  const strangers = servers.some((name) => WEB_ACCOUNTS.includes(name)) ? [] : servers;
  const seen = [
    ...firstOfEach(closed, 'gid').map(
      ({ path, gid }) => `${path} is open only to the group ${nameOf(gid)}`,
    ),
    ...strangers.map((name) => `a web server runs here with the group ${name}`),
  ];
  const cure = 'Settle it with --group GROUP, the group through which the web server reads.';
  if (witnesses.length > 0 && seen.length > 0) throw undecided('the web group', seen, cure);
}

function groupsOfWebServers(): number[] {
  const gids = readdirSync('/proc')
    .filter((entry) => /^\d+$/.test(entry))
    .map((pid) => readOrEmpty(`/proc/${pid}/status`))
    .filter((status) => WEB_SERVER.test(status))
    .map((status) => Number(/^Gid:\t(\d+)/m.exec(status)?.[1] ?? 0));
  return [...new Set(gids)].filter((gid) => gid !== 0);
}

/** A site with a PHP pool of its own has a service account, and a group of the same name. */
function isWebGroup(name: string, minUid: number, witnesses: Witness[]): boolean {
  if (WEB_ACCOUNTS.includes(name)) return true;
  const uid = findUser(name)?.uid ?? 0;
  const isService = uid > 0 && uid < Math.max(minUid, 1000);
  return isService && !witnesses.some((witness) => witness.uid === uid);
}

function hasProcess(name: string): boolean {
  const uid = findUser(name)?.uid;
  return readdirSync('/proc')
    .filter((entry) => /^\d+$/.test(entry))
    .some(
      (pid) =>
        uid !== undefined && statSync(`/proc/${pid}`, { throwIfNoEntry: false })?.uid === uid,
    );
}

function firstOfEach(witnesses: Witness[], key: 'uid' | 'gid'): Witness[] {
  return witnesses.filter((one) => witnesses.find((other) => other[key] === one[key]) === one);
}
