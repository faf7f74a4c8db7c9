import { rmSync } from 'node:fs';
import { join } from 'node:path';
import type { Policy } from '../policy/policy.schema.ts';
import { flush, writeStored } from '../system/files.ts';
import type { Context } from '../worker/context.ts';
import { readStored } from '../worker/stored.ts';
import type { Mark } from './gate/files.ts';
import type { Release } from './release-records.ts';

/** All that the next job needs to finish or undo this one. It is on disk before each stage begins. */
export interface Journal {
  version: 1;
  kind: 'deploy' | 'rollback' | 'restore';
  layout: Policy['layout'];
  job: string;
  startedAt: string;
  /** What is going live, and what was. For a restore, both are the live release. */
  release?: Release;
  previous?: Release;
  /** False if the data is another host's business. */
  database: boolean;
  /** The stages that have begun, by name. */
  begun: string[];
  /** Whether the data is to change. */
  pending?: boolean;
  /** With deploy.migrateFirst. */
  migratesFirst?: boolean;
  /** The status with which the health check's page answered before, for `status: auto`. */
  answeredBefore?: number;
  /** `theirs`: it was on already, and stays so. */
  maintenance?: 'ours' | 'theirs' | 'lifted';
  /** Set if the request gate was found to be in effect. */
  gate?: Gate;
  /** The release was prepared by another job, as it is for several servers. */
  inTwoJobs?: boolean;
  /** The live release cannot be asked, or make the backup. */
  liveCodeFails?: boolean;
  /** With deploy.multisite. */
  sites?: Subsite[];
  /** The backup that this job made, and the one that a restore step was given. */
  backup?: string;
  restores?: string;
  /** The restore replaces the files too. */
  files?: boolean;
  /** It loads a file from elsewhere. `from` makes that a copy, and `sanitises` one with copy.after. */
  imported?: { from?: string; sanitises?: boolean };
  /** Set once the way is back and no longer forward. */
  undoing?: Undoing;
  /** The id of the process that is working on it, if one is. */
  worker?: number;
  /** It has failed or was stopped, and is being undone or finished. */
  recovering?: boolean;
  /** How often a recovery that nobody asked for has begun. */
  attempts?: number;
}

export interface Gate {
  mark: Mark;
  /** An address of the site's that the gate does not close. */
  bypass?: string;
  /** Undefined until it is closed, and false once it is open again. */
  closed?: boolean;
  /** The mark's identity at the moment when the last request had ended. */
  drained?: string;
}

/** One site of a Drupal multisite. */
export interface Subsite {
  uri?: string;
  database?: string;
  prefix?: string;
  wasInMaintenance?: boolean;
}

export interface Undoing {
  because: string;
  done: string[];
  data?: 'restored' | 'kept';
  /** The backups of what the restore replaced: one for each attempt at it. */
  replaced?: string[];
  /** Whether the gate proves that no visitor has written since the backup. */
  stayedClosed?: boolean;
}

/** No code that siterun or another tool has deployed is live. */
export const isFirstDeploy = ({ previous }: Journal): boolean =>
  !(previous?.revision ?? previous?.artifact ?? previous?.folder);

export const isCopy = ({ imported }: Journal): boolean => imported?.from !== undefined;

export const isInMaintenanceMode = ({ maintenance }: Journal): boolean =>
  maintenance === 'ours' || maintenance === 'theirs';

/** Whether visitors are kept out, as far as this job knows. */
export const isClosed = (journal: Journal): boolean =>
  isInMaintenanceMode(journal) || journal.gate?.closed === true;

export const journalFile = ({ workFolder }: Context): string => join(workFolder, 'journal.json');

export const readJournal = (context: Context): Journal | undefined =>
  readStored(journalFile(context));

export function writeJournal(journal: Journal, context: Context): void {
  writeStored(journalFile(context), journal);
}

/** Where a full disk must not stop the work. The journal on disk is then behind by a stage or two. */
export function tryToWriteJournal(journal: Journal, context: Context): boolean {
  try {
    writeJournal(journal, context);
    return true;
  } catch {
    return false;
  }
}

export function closeJournal(context: Context): void {
  rmSync(journalFile(context), { force: true });
  flush(context.workFolder);
}
