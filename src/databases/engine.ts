// What a kind of database gives, and what it needs. Types only.
import type { Context } from '../worker/context.ts';

/** An application's way to its database's own client, with the site's credentials. */
export interface SqlClient {
  /** Returns what the client prints. */
  query: (sql: string) => Promise<string>;
  /** The same for a file. `options` is shell text of siterun's own, for the client. */
  queryFile: (file: string, options: string) => Promise<string>;
  /** These show what the client prints in the job's output. */
  execute: (sql: string) => Promise<unknown>;
  executeFile: (file: string) => Promise<unknown>;
  dropAllTables: () => Promise<unknown>;
  dumpTo: (file: string) => Promise<void>;
}

/** The two ends of a dump, and its length. */
export interface Sample {
  start: Buffer;
  end: Buffer;
  bytes: number;
}

export interface Engine {
  /** May return the names of the tables, which `load` then gets back. */
  dump: (file: string, client: SqlClient, code: Context) => Promise<string[] | undefined>;
  /** `tablesThen` are all that there were when the dump was made, which may have skipped some. */
  load: (file: string, client: SqlClient, code: Context, tablesThen?: string[]) => Promise<unknown>;
  /** Why a dump cannot be whole. Undefined if it can, or if it is another engine's. */
  flawOf: (sample: Sample) => string | undefined;
}
