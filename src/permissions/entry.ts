// What a walk meets. Types only.
import type { Stats } from 'node:fs';

export type Zone = 'code' | 'writable' | 'htaccess' | 'secret' | 'git' | 'inside-git';

export interface Ownership {
  uid: number;
  gid: number;
  mode: number;
}

/** As stat gives it, with its type in its mode. */
export type Inode = Ownership;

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
