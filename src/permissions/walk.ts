import * as fs from 'node:fs';
import { posix } from 'node:path';
import { errnoOf } from '../job/errors.ts';
import type { Policy } from '../policy/policy.schema.ts';
import * as pinned from './pinned.ts';
import { differs } from './rules.ts';
import type { Entry, Obstacle, Ownership, Plan } from './walk.types.ts';

// Each level holds a descriptor open.
const MAX_DEPTH = 500;
// The kernel cannot name an inode past 4,096 bytes, and the site's root counts towards that.
const MAX_PATH_BYTES = 3500;

/**
 * Walks a site that others may rearrange meanwhile. No path longer than one name is ever resolved
 * in it, and each decision to change an inode rests on the descriptor that the change goes through.
 * Returns the number of entries.
 */
export async function walk({ root, docroot, permissions }: Policy, plan: Plan): Promise<number> {
  let entries = 0;

  /** Examines a pinned inode and repairs it. Returns whether it is a folder to enter. */
  function examine(fd: number, entry: Entry): boolean {
    const stats = fs.fstatSync(fd);
    const wanted = plan.wanted(entry, stats);
    const obstacle = obstacleAt(fd, stats, entry, wanted);
    if (obstacle) plan.onObstacle?.(entry, obstacle, `uid ${stats.uid}`);
    else if (differs(stats, wanted)) {
      const failed = plan.change && !attempt(entry, () => pinned.repair(fd, stats, wanted));
      if (!failed) plan.onDrift?.(entry, stats, wanted);
    }
    return !obstacle && stats.isDirectory() && (plan.enters?.(entry, stats, fd) ?? true);
  }

  function obstacleAt(fd: number, stats: fs.Stats, entry: Entry, to: Ownership): Obstacle | false {
    const outer = entry.mount;
    entry.mount = pinned.mountOf(fd);
    if (outer && entry.mount !== outer && !plan.namedMounts.test(entry.path)) return 'mount';
    if (!stats.isFile() && !stats.isDirectory() && !stats.isSymbolicLink()) return 'special-file';
    if (entry.depth > MAX_DEPTH || entry.path.length > MAX_PATH_BYTES) return 'too-deep';
    if (![plan.uid, to.uid, ...plan.adoptUids].includes(stats.uid)) return 'foreign-owner';
    // Under its other name, the file may be someone else's business, or be code.
    const harmless = stats.uid === plan.uid && to.uid === plan.uid && !(to.mode & 0o022);
    return !harmless && pinned.isLinkedElsewhere(fd, stats, entry.path) && 'hard-link';
  }

  /** One entry's trouble never stops the rest, and an entry that has vanished is no trouble. */
  function attempt<T>(entry: Entry, action: () => T): T | undefined {
    try {
      return action();
    } catch (error) {
      if (errnoOf(error) !== 'ENOENT') plan.onObstacle?.(entry, 'error', errnoOf(error));
      return undefined;
    }
  }

  /** Returns the descriptor if it is a folder to enter, and otherwise closes it. */
  function visit(name: string | Buffer, entry: Entry): number | undefined {
    // Most entries are right, and a look by name is enough to leave one alone.
    const glance = fs.lstatSync(name);
    if (!glance.isDirectory() && !differs(glance, plan.wanted(entry, glance))) return undefined;
    const fd = pinned.pin(name);
    if (attempt(entry, () => examine(fd, entry))) return fd;
    fs.closeSync(fd);
    return undefined;
  }

  async function enter(fd: number, folder: Entry): Promise<void> {
    const [self, prefix] = [pinned.pathOf(fd), folder.path === '.' ? '' : `${folder.path}/`];
    let here = false;
    const names = pinned.namesIn(fd);
    for (let name; (name = attempt(folder, () => names.next().value as string | undefined));) {
      if (++entries % 256 === 0) await plan.pause(entries);
      const path = prefix + name;
      const zone = plan.zoneOf(path, name, folder.zone);
      if (!zone) continue;
      const entry = { path, zone, depth: folder.depth + 1, mount: folder.mount };
      // Bare names resolve against the working folder, which is the pinned one.
      if (!here) process.chdir(self);
      const child = attempt(entry, () => visit(pinned.asBytes(name), entry));
      here = child === undefined;
      if (child !== undefined) await enter(child, entry).finally(() => fs.closeSync(child));
    }
  }

  // The link to a sites folder is not followed: the policy says where that tree is.
  const trees = { '.': root, [posix.join(docroot, 'sites')]: permissions.sitesFolder };
  for (const [path, folder] of Object.entries(trees)) {
    if (!folder) continue;
    const [fd, top] = [pinned.pinSiteRoot(folder), { path, zone: 'code', depth: 0 } as const];
    entries++;
    if (attempt(top, () => examine(fd, top)))
      await enter(fd, top).finally(() => process.chdir('/'));
    fs.closeSync(fd);
  }
  return entries;
}
