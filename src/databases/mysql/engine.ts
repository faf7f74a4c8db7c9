import { closeSync, openSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import type { Context } from '../../worker/context.ts';
import { runProgram } from '../../worker/programs.ts';
import type { Engine, SqlClient } from '../engine.ts';
import { flawOfTextDump } from '../text-dump.ts';

/** Outside routines and triggers, the dump's tables and rows give way to none that are there already. */
const OVERWRITE = String.raw`/^DELIMITER ;;$/,/^DELIMITER ;$/!{
  s/^INSERT INTO /REPLACE INTO /
  s/^CREATE TABLE \x60/CREATE TABLE IF NOT EXISTS \x60/
}`;

const FORMAT = {
  tool: 'mysqldump',
  start: /^-- (MySQL|MariaDB) dump /m,
  end: /^-- Dump completed.*\s*$(?![^])/m,
};

/** MySQL and MariaDB. */
export const mysql: Engine = {
  async dump(file, client) {
    await client.dumpTo(file);
    return tablesOf(client);
  },

  async load(file, client, code, tablesThen) {
    // An empty database offers an application's installer to any visitor. MySQL's dump replaces one
    // table at a time instead, which leaves only those to drop that were made after it.
    if (!tablesThen) await client.dropAllTables();
    try {
      await client.executeFile(file);
    } catch {
      code.signal.throwIfAborted();
      await loadOverRequests(file, client, code);
    }
    if (!tablesThen) return;
    const newer = (await tablesOf(client)).filter((name) => !tablesThen.includes(name));
    if (newer.length > 0) await client.execute(`DROP TABLE \`${newer.join('`, `')}\``);
  },

  flawOf: (sample) => flawOfTextDump(sample, FORMAT),
};

async function tablesOf(client: SqlClient): Promise<string[]> {
  return (await client.query('SHOW TABLES')).split('\n').filter((name) => /^\w+$/.test(name));
}

/** A request that no gate stops makes and fills cache tables, even in maintenance mode. */
async function loadOverRequests(dump: string, client: SqlClient, code: Context): Promise<void> {
  code.channel.say('loading again, over any cache rows that requests have written meanwhile');
  const copy = join(code.tmp, 'overwriting.sql');
  const stdout = openSync(copy, 'w', 0o600);
  try {
    const bytewise = { ...code, env: { ...code.env, LC_ALL: 'C' } };
    await runProgram(['sed', '-e', OVERWRITE, '--', dump], bytewise, { stdout });
    await client.executeFile(copy);
  } finally {
    closeSync(stdout);
    rmSync(copy, { force: true });
  }
}
