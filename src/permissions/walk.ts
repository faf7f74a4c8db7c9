import * as fs from 'node:fs';
import { errnoOf } from '../job/errors.ts';
import * as pinned from './pinned.ts';
import { differs, type Zone } from './rules.ts';

// Each level holds a descriptor open.
const MAX_DEPTH = 500;

export interface Entry {
  /** Relative to the site's root, which is ".". */
  path: string;
  zone: Zone;
  depth: number;
  mount?: string;
}

export type Obstacle =
  'foreign-owner' | 'hard-link' | 'mount' | 'special-file' | 'too-deep' | 'error';

/** What a walk is for. The guards are the walk's own, and no plan can loosen them. */
export interface Plan {
  uid: number;
  adoptUids: number[];
  namedMounts: RegExp;
  change: boolean;
  zoneOf(path: string, name: string, parent: Zone): Zone;
  wanted(entry: Entry, stats: fs.Stats): pinned.Ownership;
  enters(entry: Entry, stats: fs.Stats): boolean;
  onDrift(entry: Entry, stats: fs.Stats, wanted: pinned.Ownership): void;
  onObstacle(entry: Entry, obstacle: Obstacle, detail?: string): void;
  /** Called every thousand entries, so that cancel and timeout are noticed. */
  pause(entries: number): Promise<void>;
}

/**
 * Walks a tree that others may rearrange meanwhile. No path longer than one name is ever resolved
 * in it, and each decision to change an inode rests on the descriptor that the change goes through.
 */
export async function walk(root: number, plan: Plan): Promise<number> {
  let entries = 1;

  /** Examines a pinned inode and repairs it. Returns whether it is a folder to enter. */
  function examine(fd: number, entry: Entry): boolean {
    const stats = fs.fstatSync(fd);
    const obstacle = obstacleAt(fd, stats, entry);
    if (obstacle) {
      plan.onObstacle(entry, obstacle, `uid ${stats.uid}`);
      return false;
    }
    const wanted = plan.wanted(entry, stats);
    if (differs(stats, wanted)) {
      if (plan.change) attempt(entry, () => pinned.repair(fd, stats, wanted));
      plan.onDrift(entry, stats, wanted);
    }
    return stats.isDirectory() && plan.enters(entry, stats);
  }

  function obstacleAt(fd: number, stats: fs.Stats, entry: Entry): Obstacle | undefined {
    const outer = entry.mount;
    entry.mount = pinned.mountOf(fd);
    if (outer && entry.mount !== outer && !plan.namedMounts.test(entry.path)) return 'mount';
    if (!stats.isFile() && !stats.isDirectory() && !stats.isSymbolicLink()) return 'special-file';
    if (entry.depth > MAX_DEPTH) return 'too-deep';
    if (stats.uid === plan.uid) return undefined;
    if (!plan.adoptUids.includes(stats.uid)) return 'foreign-owner';
    return pinned.isLinkedElsewhere(fd, stats) ? 'hard-link' : undefined;
  }

  /** One entry's trouble never stops the rest, and an entry that has vanished is no trouble. */
  function attempt<T>(entry: Entry, action: () => T): T | undefined {
    try {
      return action();
    } catch (error) {
      if (errnoOf(error) !== 'ENOENT') plan.onObstacle(entry, 'error', errnoOf(error));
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
    const prefix = folder.depth === 0 ? '' : `${folder.path}/`;
    let here = false;
    for (const name of attempt(folder, () => fs.readdirSync(pinned.pathOf(fd), 'latin1')) ?? []) {
      if (++entries % 1000 === 0) await plan.pause(entries);
      const path = prefix + name;
      const zone = plan.zoneOf(path, name, folder.zone);
      if (zone === 'skip') continue;
      const entry = { path, zone, depth: folder.depth + 1, mount: folder.mount };
      // Bare names resolve against the working folder, which is the pinned one.
      if (!here) process.chdir(pinned.pathOf(fd));
      const child = attempt(entry, () => visit(pinned.asBytes(name), entry));
      here = child === undefined;
      if (child !== undefined) await enter(child, entry).finally(() => fs.closeSync(child));
    }
  }

  try {
    const top: Entry = { path: '.', zone: 'code', depth: 0 };
    if (examine(root, top)) await enter(root, top);
    return entries;
  } finally {
    process.chdir('/');
    fs.closeSync(root);
  }
}
