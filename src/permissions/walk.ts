import * as fs from 'node:fs';
import { setImmediate as nextTurn } from 'node:timers/promises';
import type { Policy } from '../policy/policy.schema.ts';
import { inLayout } from '../policy/profiles.ts';
import { errnoOf } from '../protocol/errors.ts';
import * as pinned from '../system/pinned.ts';
import { differs } from './rules.ts';
import type { Entry, Obstacle, Pinned, Plan } from './walk.types.ts';

// Each level holds a descriptor open.
const MAX_DEPTH = 500;
// The kernel cannot name an inode past 4,096 bytes, and the site's root counts towards that.
const MAX_PATH_BYTES = 3500;

/**
 * Walks a site that others may rearrange meanwhile. No path longer than one name is ever resolved
 * in it, and each decision to change an inode rests on the descriptor that the change goes through.
 * Returns the number of entries.
 */
export async function walk(policy: Policy, plan: Plan): Promise<number> {
  const isMountPoint = pinned.mountPointFinder();
  const { repair = pinned.repair } = plan;
  let entries = 0;
  let here: Pinned | undefined;
  let lastWasRight = true;

  /** Examines a pinned inode and repairs it. Returns it if it is a folder to enter. */
  function examine(fd: number, entry: Entry): Pinned | false {
    const stats = fs.fstatSync(fd);
    const wanted = plan.wanted(entry, stats);
    const wrong = differs(stats, wanted);
    lastWasRight = !wrong && !stats.isDirectory();
    if (lastWasRight) return false;
    // Under another name, a file may be someone else's business, or be code.
    const harmless = stats.uid === plan.uid && wanted.uid === plan.uid && !(wanted.mode & 0o022);
    const obstacle =
      obstacleAt({ fd, stats, entry }, wanted.uid) ??
      (!harmless && pinned.isLinkedElsewhere(fd, stats, entry.name) && 'hard-link');
    if (obstacle) plan.onObstacle?.(entry, obstacle, `uid ${stats.uid}`);
    else if (wrong && (!plan.change || attempt(entry, () => repair(fd, stats, wanted, entry)))) {
      plan.onDrift?.(entry, stats, wanted);
    }
    const enters = !obstacle && stats.isDirectory() && (plan.enters?.(entry, stats, fd) ?? true);
    return enters && { fd, stats, entry };
  }

  function obstacleAt(inode: Pinned, wantedUid: number): Obstacle | undefined {
    const { stats, entry } = inode;
    if (isMountPoint(inode) && !plan.namedMounts.test(entry.path)) return 'mount';
    if (!stats.isFile() && !stats.isDirectory() && !stats.isSymbolicLink()) return 'special-file';
    if (entry.depth > MAX_DEPTH || entry.path.length > MAX_PATH_BYTES) return 'too-deep';
    if (![plan.uid, wantedUid, ...plan.adoptUids].includes(stats.uid)) return 'foreign-owner';
  }

  /** One entry's trouble never stops the rest, and an entry that has vanished is no trouble. */
  function attempt<T>(entry: Entry, action: () => T): T | undefined {
    try {
      return action();
    } catch (error) {
      if (errnoOf(error) !== 'ENOENT') plan.onObstacle?.(entry, 'error', errnoOf(error));
    }
  }

  function visit(entry: Entry, parent: Pinned): Pinned | undefined {
    // A bare name resolves against the working folder, which only the main thread can move.
    const place = plan.handedOver ? `${pinned.pathOf(parent.fd)}/` : '';
    if (!place && here !== parent) process.chdir(pinned.pathOf(parent.fd));
    here = parent;
    const name = pinned.asBytes(place + entry.name);
    // Right files come in runs, and a look by name is enough to leave one alone.
    const glance = lastWasRight && fs.lstatSync(name);
    if (glance && !glance.isDirectory() && !differs(glance, plan.wanted(entry, glance))) return;
    const fd = pinned.pin(name);
    return attempt(entry, () => examine(fd, entry)) || void fs.closeSync(fd);
  }

  async function enter(parent: Pinned): Promise<void> {
    const { path, zone: outerZone, depth } = parent.entry;
    const names = pinned.namesIn(parent);
    const next = (): string | undefined => names.next().value as string | undefined;
    for (let name; (name = attempt(parent.entry, next));) {
      if (++entries % 512 === 0) await plan.pause(entries);
      const inner = path === '.' ? name : `${path}/${name}`;
      const zone = plan.zoneOf(inner, name, outerZone);
      const entry = zone && { name, path: inner, zone, depth: depth + 1, parent };
      const folder = entry && attempt(entry, () => visit(entry, parent));
      if (!folder || plan.handOver?.(folder, entries)) continue;
      await enter(folder).finally(() => fs.closeSync(folder.fd));
    }
  }

  for await (const folder of plan.handedOver ?? []) {
    await enter(folder).finally(() => fs.closeSync(folder.fd));
  }
  if (plan.handedOver) return entries;

  // The link to a sites folder is not followed: the policy says where that tree is.
  const [sites = ''] = inLayout(policy, [`${policy.docroot}/sites`]);
  const trees = { '.': policy.root, [sites]: policy.permissions.sitesFolder };
  for (const [path, place] of Object.entries(trees)) {
    if (!place) continue;
    const fd = pinned.pinSiteRoot(place);
    const top = { name: '', path, zone: 'code', depth: 0 } as const;
    const folder = attempt(top, () => examine(fd, top));
    entries++;
    if (folder) await enter(folder).finally(() => process.chdir('/'));
    fs.closeSync(fd);
  }
  return entries;
}

/** A walk blocks its thread. This lets a cancel or a timeout arrive, and throws if one has. */
export const pauseFor = (signal: AbortSignal): Promise<void> =>
  nextTurn().then(() => signal.throwIfAborted());
