import type { CacheTables, Connection } from '../databases/engine.ts';
import type { Policy } from '../policy/policy.schema.ts';
import type { Context } from '../worker/context.ts';

/** What an application does in a deploy. A recipe leaves out the stages that it has nothing for. */
export interface DeployHooks {
  /** Throws if the server lacks the application's settings. It runs before any of its code does. */
  assertConfigured?: (read: ReadFile, code: Context) => Promise<void>;
  /** Directories that it cannot start without, and that a commit or an artifact may lack. */
  neededFolders?: string[];
  /** Makes a release's own caches, at the end of its build. */
  warmUp?: (code: Context) => Promise<unknown>;
  /** Those caches hold the server's settings, so a rollback makes them anew. */
  cachesSettings?: boolean;
  /** What a build outside Composer leaves, from the docroot. A release must not lose it unnoticed. */
  builtFiles?: string[];
  /** Throws if the new code could not run the rest, while nothing has changed yet. */
  assertUsable?: (code: Context) => void;
  /** For a preview: the files that declare its migrations, and the names in the text of one. */
  declaredUpdates?: { files: RegExp; namesIn: (text: string) => string[] };
  isPending?: (code: Context) => Promise<boolean>;
  sharesCaches?: SharedCaches;
  maintenance?: Maintenance;
  database?: DatabaseHooks;
  migrate?: (code: Context) => Promise<unknown>;
  /** Whether `migrate` leaves the caches fresh. */
  migrateClearsCache?: boolean;
  clearCache?: (code: Context) => Promise<unknown>;
  /** Tells the queue workers that run this code to end after their job, so that they start anew. */
  restartWorkers?: (code: Context) => Promise<unknown>;
  /** Patterns, from the code's folder, for files that repeat what the database held. */
  pageCaches?: (policy: Policy) => string[];
  /** Patterns, from the code's folder, for what is web-writable and yet none of the site's data. */
  notData?: string[];
  multisite?: MultisiteHooks;
}

/** The text of a file as the new code will find it. Undefined if there is none. */
export type ReadFile = (path: string) => Promise<string | undefined>;

/**
 * Set for an application in which any run of one release rewrites caches that the other reads, as
 * Drupal's list of hooks is. Its new code does not run until it is live.
 */
export interface SharedCaches {
  boots: (code: Context) => Promise<boolean>;
  /** Judged by the files alone. */
  bringsUpdate: (live: Context, next: Context) => boolean;
}

export interface Maintenance {
  /** Otherwise it may be a mark in a release's directory, and is set in each that visitors can reach. */
  isInDatabase?: boolean;
  /** All releases have one mark, and the new code sets it, since the live code may be broken. */
  isShared?: boolean;
  set: (on: boolean, code: Context) => Promise<unknown>;
  /** Undefined if there is no telling. */
  isOn?: (code: Context) => Promise<boolean | undefined>;
}

export interface DatabaseHooks {
  /** Reads the application's own configuration. It must work while the database is broken. */
  findConnection: (code: Context) => Promise<Connection>;
  /** It is backed up even if the policy has no `database`. */
  isAlwaysUsed?: boolean;
  cacheTables?: CacheTables;
  /** Variables with which `findConnection` passes over a cache of the configuration. */
  withoutCache?: Record<string, string>;
}

/** For code that can serve several sites. Each hook works on the site that `code.uri` names. */
export interface MultisiteHooks {
  /** Of the sites that a deploy covers. Undefined stands for the default one. */
  urisOf: (code: Context) => (string | undefined)[];
  /** What a backup's record calls the site at this address. */
  nameOf: (uri: string | undefined, policy: Policy) => string;
  hasSeveralSites: (code: Context) => boolean;
  /** Texts that are equal for two sites with the same database, and with the same tables in it. */
  connectionOf: (code: Context) => Promise<{ database: string; prefix: string }>;
  /** The variables that point a policy's command at the site. */
  variablesFor: (code: Context) => Record<string, string>;
}
