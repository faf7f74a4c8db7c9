// The shapes that the walk and its users share. Types only.
import type { Stats } from 'node:fs';
import type { Accounts, Policy } from '../policy/policy.schema.ts';
import type { Finding, Problem } from '../protocol/findings.schema.ts';

export type Zone = 'code' | 'writable' | 'htaccess' | 'secret' | 'git' | 'inside-git';

export interface Ownership {
  uid: number;
  gid: number;
  mode: number;
}

export interface Entry {
  name: string;
  /** Relative to the site's root, which is ".". Its bytes are held as Latin-1. */
  path: string;
  zone: Zone;
  depth: number;
  parent?: Pinned;
}

/** An inode that a descriptor holds, as it was when examined. */
export interface Pinned {
  fd: number;
  stats: Stats;
  entry: Entry;
}

export type Obstacle =
  'foreign-owner' | 'hard-link' | 'mount' | 'special-file' | 'too-deep' | 'error';

export type RiskJudge = (entry: Entry, stats: Stats, wanted: Ownership) => Problem;

export interface Rulebook {
  uid: number;
  namedMounts: RegExp;
  /** Undefined for a path that the policy skips. */
  zoneOf: (path: string, name: string, parent: Zone) => Zone | undefined;
  wanted: (entry: Entry, stats: Stats) => Ownership;
}

/** What a walk is for. The guards are the walk's own, and no plan can loosen them. */
export interface Plan extends Rulebook {
  adoptUids: number[];
  change: boolean;
  /** For a walk without root: changes the inode that `fd` pins, and says whether it did. */
  repair?: (fd: number, stats: Stats, wanted: Ownership, entry: Entry) => boolean;
  /** Whether to go into a folder, which `fd` pins until the call returns. The default is yes. */
  enters?: (entry: Entry, stats: Stats, fd: number) => boolean;
  onDrift?: (entry: Entry, stats: Stats, wanted: Ownership) => void;
  onObstacle?: (entry: Entry, obstacle: Obstacle, detail?: string) => void;
  /** Called every few hundred entries, so that cancel and timeout are noticed. */
  pause: (entries: number) => Promise<void>;
  /** True if another thread will go through this folder, and close its descriptor. */
  handOver?: (folder: Pinned, entries: number) => boolean;
  /** For that other thread: the folders to go through, instead of the site. */
  handedOver?: AsyncIterable<Pinned>;
}

export interface Inspection {
  policy: Policy;
  accounts: Accounts;
  change: boolean;
  /** The folders to enter. The default is all. */
  only?: Set<string>;
}

export interface Tally {
  entries: number;
  findings: Finding[];
}

export type Handed = Omit<Pinned, 'stats'>;

/** Root's walk, or the one that a mailbox's owner makes in its place. */
export type Walk = (policy: Policy, plan: Plan) => Promise<number>;
