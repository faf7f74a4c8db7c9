import * as fs from 'node:fs';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { inLayout } from '../policy/layout.ts';
import type { Policy } from '../policy/policy.schema.ts';
import { errnoOf } from '../protocol/errors.ts';
import { asBytes, pathOf, pin, pinSiteRoot, toSitePath } from '../system/pinned.ts';
import { changeInode } from './change-inode.ts';
import type { Entry, Ownership, Pinned } from './entry.ts';
import {
  isLinkedElsewhere,
  isSafeUnderAnyName,
  isSpecialFile,
  isStrangers,
  isTooDeep,
  mountPointFinder,
  type Obstacle,
} from './guards.ts';
import type { Rulebook } from './rules.ts';
import { differs } from './wanted.ts';

const ENTRIES_BETWEEN_PAUSES = 512;
const LARGE_FOLDER_BYTES = 1024 * 1024;

/** Called every few hundred entries, so that cancel and timeout are noticed. */
export type Pause = (entries: number) => Promise<void>;

/** What a walk is for. The guards are the walk's own, and no plan can loosen them. */
export interface Plan extends Omit<Rulebook, 'wanted'> {
  wanted: (entry: Entry, stats: fs.Stats) => Ownership;
  adoptUids: number[];
  change: boolean;
  pause: Pause;
  /** For a walk without root: changes what it can of the inode, and says whether that was anything. */
  changeAsOwner?: (inode: Pinned, wanted: Ownership) => boolean;
  /** Whether to go into a folder, which `fd` pins until the call returns. The default is yes. */
  enters?: (entry: Entry, stats: fs.Stats, fd: number) => boolean;
  onDrift?: (entry: Entry, stats: fs.Stats, wanted: Ownership) => void;
  onObstacle?: (entry: Entry, obstacle: Obstacle, detail?: string) => void;
  /** True if another thread will go through this folder, and close its descriptor. */
  handOver?: (folder: Pinned, entries: number) => boolean;
}

/** Returns the number of entries. */
export type Walk = (policy: Policy, plan: Plan) => Promise<number>;

export const walk: Walk = async (policy, plan) => {
  const walker = new Walker(plan, 'main-thread');
  await walker.walkTree(policy.root, '.');

  // The link to a sites folder is not followed: the policy says where that tree is.
  const { sitesFolder } = policy.permissions;
  const [sites = ''] = inLayout(policy, [`${policy.docroot}/sites`]);
  if (sitesFolder) await walker.walkTree(sitesFolder, toSitePath(sites));
  return walker.entries;
};

/** For the second thread, which is given folders that have passed every guard. */
export async function walkFolders(folders: AsyncIterable<Pinned>, plan: Plan): Promise<number> {
  const walker = new Walker(plan, 'second-thread');
  for await (const folder of folders) await walker.enterAndClose(folder);
  return walker.entries;
}

/** A walk blocks its thread. This lets a cancel or a timeout arrive, and throws if one has. */
export async function pauseFor(signal: AbortSignal): Promise<void> {
  await nextTurn();
  signal.throwIfAborted();
}

/**
 * Walks a tree that others may rearrange meanwhile. No path longer than one name is ever resolved
 * in it, and each decision to change an inode rests on the descriptor that the change goes through.
 */
class Walker {
  entries = 0;
  readonly #plan: Plan;
  readonly #mayChangeFolder: boolean;
  readonly #isMountPoint = mountPointFinder();
  #workingFolder?: Pinned;
  #lastFileWasRight = true;

  constructor(plan: Plan, thread: 'main-thread' | 'second-thread') {
    this.#plan = plan;
    this.#mayChangeFolder = thread === 'main-thread';
  }

  /** `path` is what the site's rules call the top of this tree. */
  async walkTree(place: string, path: string): Promise<void> {
    const fd = pinSiteRoot(place);
    this.entries++;
    const top = this.#examineOrClose(fd, { name: '', path, zone: 'code', depth: 0 });
    if (top) await this.enterAndClose(top).finally(() => process.chdir('/'));
  }

  async enterAndClose(folder: Pinned): Promise<void> {
    try {
      for (const name of this.#namesIn(folder)) {
        this.entries++;
        if (this.entries % ENTRIES_BETWEEN_PAUSES === 0) await this.#plan.pause(this.entries);

        const inner = this.#visit(name, folder);
        if (!inner) continue;
        const isHandedOver = this.#plan.handOver?.(inner, this.entries);
        if (!isHandedOver) await this.enterAndClose(inner);
      }
    } finally {
      fs.closeSync(folder.fd);
    }
  }

  /** Reading a folder whole is faster, but its size is not root's to choose. */
  *#namesIn({ fd, stats, entry }: Pinned): Generator<string> {
    let folder: fs.Dir | undefined;
    try {
      if (stats.size < LARGE_FOLDER_BYTES) return yield* fs.readdirSync(pathOf(fd), 'latin1');
      folder = fs.opendirSync(pathOf(fd), { encoding: 'buffer' as BufferEncoding });
      for (let next = folder.readSync(); next; next = folder.readSync()) {
        yield Buffer.from(next.name).toString('latin1');
      }
    } catch (error) {
      this.#noteError(entry, error);
    } finally {
      folder?.closeSync();
    }
  }

  /** Returns the entry, pinned, if it is a folder to enter. */
  #visit(name: string, parent: Pinned): Pinned | undefined {
    const outer = parent.entry;
    const path = outer.path === '.' ? name : `${outer.path}/${name}`;
    const zone = this.#plan.zoneOf(path, name, outer.zone);
    if (zone === undefined) return undefined;

    const entry = { name, path, zone, depth: outer.depth + 1, parent };
    try {
      const place = this.#placeOf(name, parent);
      // Right files come in runs, and a look by name is enough to leave one alone.
      if (this.#lastFileWasRight && this.#isRightFile(entry, fs.lstatSync(place))) return undefined;
      return this.#examineOrClose(pin(place), entry);
    } catch (error) {
      this.#noteError(entry, error);
      return undefined;
    }
  }

  /** A bare name is quickest. It resolves against the working folder, which only one thread can move. */
  #placeOf(name: string, parent: Pinned): string | Buffer {
    if (!this.#mayChangeFolder) return asBytes(`${pathOf(parent.fd)}/${name}`);
    if (this.#workingFolder !== parent) process.chdir(pathOf(parent.fd));
    this.#workingFolder = parent;
    return asBytes(name);
  }

  #isRightFile(entry: Entry, stats: fs.Stats): boolean {
    return !stats.isDirectory() && !differs(stats, this.#plan.wanted(entry, stats));
  }

  /** The descriptor stays open only for a folder to enter. */
  #examineOrClose(fd: number, entry: Entry): Pinned | undefined {
    try {
      const inode = { fd, stats: fs.fstatSync(fd), entry };
      const isToBeEntered = this.#examine(inode);
      if (isToBeEntered) return inode;
    } catch (error) {
      this.#noteError(entry, error);
    }
    fs.closeSync(fd);
    return undefined;
  }

  /** Mends an inode if it is wrong. Returns whether it is a folder to enter. */
  #examine(inode: Pinned): boolean {
    const { fd, stats, entry } = inode;
    const wanted = this.#plan.wanted(entry, stats);
    const isWrong = differs(stats, wanted);
    this.#lastFileWasRight = !isWrong && !stats.isDirectory();
    if (this.#lastFileWasRight) return false;

    const obstacle = this.#obstacleAt(inode, wanted);
    if (obstacle) {
      this.#plan.onObstacle?.(entry, obstacle, `uid ${stats.uid}`);
      return false;
    }

    if (isWrong) this.#mend(inode, wanted);
    if (!stats.isDirectory()) return false;
    return this.#plan.enters?.(entry, stats, fd) ?? true;
  }

  #obstacleAt(inode: Pinned, wanted: Ownership): Obstacle | undefined {
    const { stats, entry } = inode;
    const plan = this.#plan;
    if (this.#isMountPoint(inode) && !plan.namedMounts.test(entry.path)) return 'mount';
    if (isSpecialFile(stats)) return 'special-file';
    if (isTooDeep(entry)) return 'too-deep';
    if (isStrangers(stats, wanted.uid, plan)) return 'foreign-owner';
    if (!isSafeUnderAnyName(stats, wanted, plan.uid) && isLinkedElsewhere(inode))
      return 'hard-link';
    return undefined;
  }

  #mend(inode: Pinned, wanted: Ownership): void {
    const { fd, stats, entry } = inode;
    const { change, changeAsOwner, onDrift } = this.#plan;
    try {
      if (change && changeAsOwner) {
        const isChanged = changeAsOwner(inode, wanted);
        if (!isChanged) return;
      } else if (change) changeInode(fd, stats, wanted);
    } catch (error) {
      return this.#noteError(entry, error);
    }
    onDrift?.(entry, stats, wanted);
  }

  /** One entry's trouble never stops the rest, and an entry that has vanished is no trouble. */
  #noteError(entry: Entry, error: unknown): void {
    if (errnoOf(error) !== 'ENOENT') this.#plan.onObstacle?.(entry, 'error', errnoOf(error));
  }
}
