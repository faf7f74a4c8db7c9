import { existsSync, type Stats } from 'node:fs';
import { pathOf } from '../../system/pinned.ts';
import type { Context } from '../../worker/context.ts';
import type { Entry } from '../entry.ts';
import type { Findings } from '../findings.ts';
import { rulebookOf } from '../rules.ts';
import { walk, type Plan } from '../walk.ts';
import { ownershipOf } from '../wanted.ts';

/** One run of the owner's part of the permissions step. */
export interface Pass {
  findings: Findings;
  change: boolean;
  pause: () => Promise<void>;
}

interface Visitor {
  /** Sees each entry that is no folder, while its folder is the working one. */
  onFile?: (entry: Entry, inode: Stats) => void;
  enters?: Plan['enters'];
  pause: Plan['pause'];
}

/**
 * Looks over the site with root's walk, which changes nothing here. The owner needs its care as
 * much as root does: the web user could swap an upload folder for a link to the code.
 */
export async function survey(
  { onFile, enters, pause }: Visitor,
  { policy, accounts }: Context,
): Promise<void> {
  await walk(policy, {
    ...rulebookOf(policy, accounts),
    adoptUids: [],
    change: false,
    pause,
    wanted(entry, stats) {
      if (!stats.isDirectory()) onFile?.(entry, stats);
      return ownershipOf(stats);
    },
    enters: (entry, stats, fd) =>
      entry.zone !== 'git' && maySearch(fd) && (enters?.(entry, stats, fd) ?? true),
  });
}

/** Root's part has reported a folder that is closed to the owner. */
function maySearch(fd: number): boolean {
  return existsSync(`${pathOf(fd)}/.`);
}
