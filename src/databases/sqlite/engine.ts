import * as fs from 'node:fs';
import { hostname } from 'node:os';
import { join } from 'node:path';
import { pipeline } from 'node:stream/promises';
import { reasonOf, SiterunError } from '../../protocol/errors.ts';
import { readStart } from '../../system/files.ts';
import { answerOf, findProgram, runScript, type Client } from '../client.ts';
import { editLines } from '../edit-lines.ts';
import type { CacheTables, DumpToLoad, Engine, NewDump, Sample, Target } from '../engine.ts';
import { flawOfTextDump, startsLike } from '../text-dump.ts';

const TEXT_FORMAT = {
  tool: 'sqlite3',
  start: /^PRAGMA foreign_keys=OFF;\nBEGIN TRANSACTION;$/m,
  end: /^COMMIT;\s*$(?![^])/m,
};
const MAGIC = 'SQLite format 3\0';
const HEADER_BYTES = 100;
const WAIT_FOR_WRITERS = '.timeout 60000';

const isPages = (start: Buffer): boolean => start.toString('latin1').startsWith(MAGIC);
const quoteName = (name: string): string => `"${name.replaceAll('"', '""')}"`;

/** It copies pages, since an application's tables may use a collation that sqlite3 lacks. */
export const sqlite: Engine = {
  title: 'SQLite',
  schemes: ['sqlite', 'sqlite3', 'pdo-sqlite'],
  extension: 'sqlite',

  async identify(target) {
    await tablesOf(siteFile(target), target);
    return `${hostname()}:${fs.realpathSync(siteFile(target))}`;
  },
  tablesOf: (target) => tablesOf(siteFile(target), target, "name NOT GLOB 'sqlite_*'"),
  assertCanLoadBack: (target) => Promise.resolve(void siteFile(target, fs.constants.W_OK)),
  dump,
  // It has no server in which a statement could go on.
  endSessions: () => Promise.resolve(),
  load,

  recognizes: (sample) => isPages(sample.start) || startsLike(sample, /^PRAGMA foreign_keys=OFF;/m),
  flawOf(sample) {
    if (!isPages(sample.start)) return flawOfTextDump(sample, TEXT_FORMAT);
    return hasItsLength(sample) ? undefined : 'it is not as long as its SQLite header says';
  },
};

function hasItsLength({ start, bytes }: Sample): boolean {
  if (bytes < HEADER_BYTES) return false;
  const pageSize = start.readUInt16BE(16);
  return bytes === (pageSize === 1 ? 65536 : pageSize) * start.readUInt32BE(28);
}

/** sqlite3 would make a file that is missing, and so back up nothing without a word. */
function siteFile({ connection, code }: Target, access = fs.constants.R_OK): string {
  const { database, source } = connection;
  try {
    fs.accessSync(database, access);
    return database;
  } catch (error) {
    const cause = `${code.policy.owner} cannot open the database ${database} (${reasonOf(error)}).`;
    const remedy = `Check its path in ${source}, or run: sudo siterun fix ${code.job.site}. A new site needs an empty file there.`;
    throw new SiterunError('DATABASE_UNUSABLE', cause, remedy);
  }
}

function clientOf(file: string, { code }: Target, ...options: string[]): Client {
  const program = findProgram(['sqlite3'], 'sqlite3', code);
  return {
    command: [program, '-init', '/dev/null', '-batch', '-bail', ...options, file],
    code,
    remedyFor(complaint) {
      if (complaint.includes('-safe')) return 'To load SQL safely, install sqlite3 3.37 or later.';
      const isShutOut = /unable to open|readonly database/.test(complaint);
      return isShutOut
        ? `The owner must be able to write the file, its directory, and any -wal and -shm files. Run: sudo siterun fix ${code.job.site}`
        : undefined;
    },
  };
}

async function tablesOf(file: string, target: Target, condition = '1'): Promise<string[]> {
  const query = `SELECT hex(name) FROM sqlite_master WHERE type = 'table' AND ${condition};`;
  const answer = await answerOf(clientOf(file, target), `${WAIT_FOR_WRITERS}\n${query}`);
  const lines = answer.split('\n').slice(0, -1);
  return lines.map((hex) => Buffer.from(hex, 'hex').toString());
}

async function dump(target: Target, caches?: CacheTables): Promise<NewDump> {
  const folder = fs.mkdtempSync(join(target.code.tmp, 'dump-'));
  const copy = join(folder, 'copy');
  // Outside a transaction, each visitor's write would make the copy start again.
  const holdStill = 'BEGIN; SELECT count(*) FROM sqlite_master;';
  const script = [WAIT_FOR_WRITERS, holdStill, `.backup ${JSON.stringify(copy)}`];
  await answerOf(clientOf(siteFile(target), target), script.join('\n'));
  if (caches) await emptyCaches(copy, caches, target);

  async function* chunks(): AsyncGenerator<Buffer> {
    try {
      yield* fs.createReadStream(copy) as AsyncIterable<Buffer>;
    } finally {
      fs.rmSync(folder, { recursive: true, force: true });
    }
  }
  return { tables: await tablesOf(copy, target), chunks: chunks() };
}

async function emptyCaches(copy: string, caches: CacheTables, target: Target): Promise<void> {
  // Asking for a virtual table's columns fails where its module is missing.
  const hasColumn = `CASE WHEN rootpage > 0 THEN EXISTS
    (SELECT 1 FROM pragma_table_info(sqlite_master.name) WHERE name = '${caches.column}') END`;
  const tables = (await tablesOf(copy, target, hasColumn)).filter((name) => caches.name.test(name));
  const script = [
    '.dbconfig enable_trigger off',
    // The freed pages become zeros, which take no room once they are compressed.
    'PRAGMA secure_delete = ON; PRAGMA journal_mode = OFF;',
    ...tables.map((name) => `DELETE FROM ${quoteName(name)};`),
  ];
  if (tables.length > 0) await answerOf(clientOf(copy, target), script.join('\n'));
}

/** The dump becomes a file of its own first, so only a whole database ever replaces the site's. */
async function load({ read, origin }: DumpToLoad, target: Target): Promise<void> {
  const folder = fs.mkdtempSync(join(target.code.tmp, 'load-'));
  try {
    let file = join(folder, 'given');
    await pipeline(read(), fs.createWriteStream(file, { mode: 0o600 }));
    if (!isPages(readStart(file, MAGIC.length))) {
      const sql = editLines(fs.createReadStream(file), (line) => line);
      file = join(folder, 'made');
      await runScript(clientOf(file, target, '-safe'), sql);
    }
    if (origin === 'import') await assertSound(file, target);
    const site = clientOf(siteFile(target, fs.constants.W_OK), target);
    await answerOf(site, `${WAIT_FOR_WRITERS}\n.restore ${JSON.stringify(file)}`);
  } finally {
    fs.rmSync(folder, { recursive: true, force: true });
  }
}

/** .restore copies damaged pages as they are. */
async function assertSound(file: string, target: Target): Promise<void> {
  const verdict = await answerOf(clientOf(file, target, '-safe'), 'PRAGMA quick_check(1);').catch(
    (error: Error) => (error.message.includes('no such collation') ? 'ok' : error.message),
  );
  if (verdict.trim() === 'ok' && (await tablesOf(file, target)).length > 0) return;
  const cause = 'The SQLite database in the dump is damaged, or has no table.';
  throw new SiterunError('BACKUP_UNUSABLE', cause, 'Make or copy it again.');
}
