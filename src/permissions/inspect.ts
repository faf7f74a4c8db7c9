import type { Accounts, Policy } from '../policy/policy.schema.ts';
import type { Finding } from '../protocol/findings.schema.ts';
import { entersAfterStep, wantedAfterStep } from './after-step.ts';
import type { Inode } from './entry.ts';
import { Findings } from './findings.ts';
import { riskJudge } from './risks.ts';
import { rulebookOf } from './rules.ts';
import { walk, type Pause, type Plan, type Walk } from './walk.ts';
import { ownershipOf } from './wanted.ts';

/** What one walk is to do. It is plain data, so that a second thread can be given it. */
export interface Inspection {
  policy: Policy;
  accounts: Accounts;
  /** False for `check` and a dry run. */
  change: boolean;
  /** The folders to enter. The default is all. */
  only?: Set<string>;
  /** Set to restore only what a step's owner could not, and not the whole profile. */
  afterStep?: { isUnderProfile: boolean; wroteUploads: boolean };
}

export interface Tally {
  entries: number;
  findings: Finding[];
  /** With a scope: how many the worker looked at to find it. */
  entriesInScope?: number;
  /** Set by an owner's `fix`, whose findings are then what it had to leave. */
  repairedAsOwner?: number;
}

/** Root's way to carry out an inspection, or the one that a mailbox's owner has in its place. */
export type Inspector = (task: Inspection, pause: Pause) => Promise<Tally>;

/** One walk that compares each entry with what is wanted, mends it if asked, and counts. */
export async function inspect(
  task: Inspection,
  hooks: Pick<Plan, 'pause' | 'handOver'>,
  walkWith: Walk = walk,
): Promise<Tally> {
  const findings = new Findings();
  const riskOf = riskJudge(task.policy, task.accounts);
  const entries = await walkWith(task.policy, {
    ...aimOf(task),
    ...hooks,
    change: task.change,
    onDrift: (entry, stats, wanted) =>
      findings.add(
        riskOf(entry, stats, wanted),
        entry.path,
        () => `${show(stats)} -> ${show(wanted)}`,
      ),
    onObstacle: ({ path }, obstacle, detail = '') => findings.add(obstacle, path, () => detail),
  });
  return { entries, findings: [...findings.values()] };
}

function aimOf({ policy, accounts, only, afterStep }: Inspection): Omit<Plan, 'change' | 'pause'> {
  const rulebook = rulebookOf(policy, accounts);
  if (!afterStep) {
    return {
      ...rulebook,
      adoptUids: accounts.adoptUids,
      enters: ({ path, depth }) => depth === 0 || (only?.has(path) ?? true),
    };
  }
  const site = { ...accounts, isUnderProfile: afterStep.isUnderProfile };
  return {
    ...rulebook,
    adoptUids: [],
    wanted: (entry, inode) =>
      wantedAfterStep(inode, entry.zone, rulebook.wanted(entry, inode), site),
    enters: ({ zone }, inode) => entersAfterStep(inode, zone, afterStep.wroteUploads, site),
  };
}

function show(inode: Inode): string {
  const { uid, gid, mode } = ownershipOf(inode);
  return `${uid}:${gid} ${mode.toString(8).padStart(4, '0')}`;
}
