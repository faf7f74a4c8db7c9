// Loads a dump into MySQL or MariaDB through Drush.
import { closeSync, openSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { query } from '../../applications/drupal/database.ts';
import { runDrush } from '../../applications/drupal/drush.ts';
import type { Context } from '../../worker/context.ts';
import { runProgram } from '../../worker/programs.ts';

/** Outside routines and triggers, the dump's tables and rows give way to none that are there already. */
const OVERWRITE = String.raw`/^DELIMITER ;;$/,/^DELIMITER ;$/!{
  s/^INSERT INTO /REPLACE INTO /
  s/^CREATE TABLE \x60/CREATE TABLE IF NOT EXISTS \x60/
}`;

export const mySqlTables = async (code: Context): Promise<string[]> =>
  (await query(code, 'SHOW TABLES')).split('\n').filter((name) => /^\w+$/.test(name));

/** `tablesThen` are all that there were when the dump was made. */
export async function loadIntoMySql(
  dump: string,
  code: Context,
  tablesThen?: string[],
): Promise<void> {
  // An empty database offers Drupal's installer to any visitor. MySQL's dump replaces one table
  // at a time instead, which leaves only those to drop that were made after it.
  if (!tablesThen) await runDrush(code, 'sql:drop');
  try {
    await runDrush(code, 'sql:query', `--file=${dump}`);
  } catch {
    code.signal.throwIfAborted();
    await loadOverRequests(dump, code);
  }
  if (!tablesThen) return;
  const newer = (await mySqlTables(code)).filter((name) => !tablesThen.includes(name));
  if (newer.length > 0) await runDrush(code, 'sql:query', `DROP TABLE \`${newer.join('`, `')}\``);
}

/** A request that no gate stops makes and fills cache tables, even in maintenance mode. */
async function loadOverRequests(dump: string, code: Context): Promise<void> {
  code.channel.say('loading again, over any cache rows that requests have written meanwhile');
  const copy = join(code.tmp, 'overwriting.sql');
  const stdout = openSync(copy, 'w', 0o600);
  try {
    const bytewise = { ...code, env: { ...code.env, LC_ALL: 'C' } };
    await runProgram(['sed', '-e', OVERWRITE, '--', dump], bytewise, { stdout });
    await runDrush(code, 'sql:query', `--file=${copy}`);
  } finally {
    closeSync(stdout);
    rmSync(copy, { force: true });
  }
}
