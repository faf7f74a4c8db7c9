// What a kind of database gives, and what it needs. Types only.
import type { Context } from '../worker/context.ts';

/** The name of PHP's driver. */
export type Driver = 'mysql' | 'pgsql' | 'sqlite';

export interface Connection {
  driver: Driver;
  /** For SQLite, the file's absolute path. */
  database: string;
  host?: string;
  port?: string;
  socket?: string;
  user?: string;
  password?: string;
  tls?: Tls;
  /** Where it was read, for an error to name. */
  source: string;
}

export interface Tls {
  /** As PostgreSQL's sslmode. */
  mode?: string;
  ca?: string;
  caFolder?: string;
  certificate?: string;
  key?: string;
}

/** Tables whose rows a dump leaves out. The column tells them from others that are named alike. */
export interface CacheTables {
  name: RegExp;
  column: string;
}

/** A database, and where its clients run. */
export interface Target {
  connection: Connection;
  code: Context;
}

export interface NewDump {
  /** All that the database has. */
  tables: string[];
  chunks: AsyncIterable<Buffer>;
}

export interface DumpToLoad {
  /** From its start, and uncompressed. */
  read: () => AsyncIterable<Buffer>;
  /** `own`: `dump` made it here. `other-tool`: Drush or a command made it here. `import`: anyone did. */
  origin: 'own' | 'other-tool' | 'import';
  /** All that there were when it was made. Another tool may have skipped some, and those stay. */
  tablesThen?: string[];
}

/** The two ends of a dump, and its length. */
export interface Sample {
  start: Buffer;
  end: Buffer;
  bytes: number;
}

export interface Engine {
  title: string;
  /** What a URL may call it. */
  schemes: string[];
  /** Of an uncompressed dump. */
  extension: string;

  /** Proves that it can be reached. The text is the same by whichever address or account. */
  identify: (target: Target) => Promise<string>;
  tablesOf: (target: Target) => Promise<string[]>;
  /** Throws if the account could dump what is there, but not load it back. */
  assertCanLoadBack: (target: Target) => Promise<void>;
  dump: (target: Target, caches?: CacheTables) => Promise<NewDump>;
  /** A statement outlives its killed client, and would block a load or write over it. */
  endSessions: (target: Target) => Promise<void>;
  /** Replaces the database's contents. The client runs no command of its own that the dump holds. */
  load: (dump: DumpToLoad, target: Target) => Promise<void>;

  /** Whether a dump is plainly this engine's. */
  recognizes: (sample: Sample) => boolean;
  /** Why a dump cannot be whole. Undefined if it can, or if it is another engine's. */
  flawOf: (sample: Sample) => string | undefined;
}
