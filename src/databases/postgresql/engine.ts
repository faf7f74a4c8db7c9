// Loads a dump into PostgreSQL through Drush's psql.
import { query } from '../../applications/drupal/database.ts';
import { SiterunError } from '../../protocol/errors.ts';
import { describeEnding } from '../../worker/child.ts';
import type { Context } from '../../worker/context.ts';
import { fromSitePath } from '../../worker/folders.ts';
import { capture } from '../../worker/programs.ts';
import { assertLoaded } from './psql-output.ts';

const LIST_TABLES = `SELECT format('%I.%I', schemaname, tablename) FROM pg_tables
  WHERE schemaname !~ '^(pg_|information_schema$)'`;
const ROOM_FOR_LOCKS = `SELECT current_setting('max_locks_per_transaction')::int
  * current_setting('max_connections')::int`;
const TABLE_NAME = /^("[^"]+"|[^\s".]+)\.(?:"[^"]+"|[^\s".]+)$/;
/** So that a batch fits in one argument. */
const DROPS_AT_ONCE = 500;

/** Drush hides psql's stderr unless psql fails. It hands --extra to a shell. */
const SHOW_FAILURES = '--echo-errors 2>&1';
/** Otherwise a visitor's row can land in a table that has no key yet, and keep it from getting one. */
const ALL_AT_ONCE = '--single-transaction --set=ON_ERROR_ROLLBACK=on';

/** Each with its schema, and quoted as pg_dump quotes it. */
export const postgreSqlTables = async (code: Context): Promise<string[]> =>
  (await query(code, LIST_TABLES)).split('\n').filter((name) => TABLE_NAME.test(name));

/** `tablesThen` are all that there were when the dump was made, which may have skipped some. */
export async function loadIntoPostgreSql(
  dump: string,
  code: Context,
  tablesThen?: string[],
): Promise<void> {
  const { tables, locks } = await outlineOf(dump, code);
  const fits = locks <= Number(await query(code, ROOM_FOR_LOCKS));
  if (!fits) {
    code.channel.warn(
      "The backup has too many tables to load in one transaction, so visitors can disturb the load. Raise PostgreSQL's max_locks_per_transaction.",
    );
  }
  const schemaOf = (table: string): string | undefined => TABLE_NAME.exec(table)?.[1];
  const schemas = new Set(tables.map(schemaOf));
  const isNewer = (table: string): boolean =>
    schemas.has(schemaOf(table)) && tablesThen?.includes(table) === false;
  // Beforehand and one at a time, since the dump's own drops would double the transaction's locks.
  const drops = (await postgreSqlTables(code))
    .filter((table) => tables.includes(table) || isNewer(table))
    .map((table) => `DROP TABLE ${table} CASCADE;`);
  while (drops.length > 0) await query(code, drops.splice(0, DROPS_AT_ONCE).join('\n'));

  const options = fits ? `${ALL_AT_ONCE} ${SHOW_FAILURES}` : SHOW_FAILURES;
  await assertLoaded(await query(code, `--file=${dump}`, `--extra=${options}`), dump, code);
}

/** A load takes a lock for each thing that it makes, and two for each table's TOAST table and index. */
async function outlineOf(
  dump: string,
  code: Context,
): Promise<{ tables: string[]; locks: number }> {
  const grep = ['grep', '-aoE', '^(CREATE [^(]{1,200}|    ADD CONSTRAINT)', '--', dump];
  const found = await capture(grep, code, { check: false });
  // With part of the list, the load would meet tables that were not dropped. Status 1 is no match.
  if (found.exitCode !== 0 && found.exitCode !== 1) {
    const cause = `Cannot list the backup's tables: grep ${describeEnding(found)}. ${found.stderr}`;
    throw new SiterunError('STEP_FAILED', cause, 'Mend that, then run the job again.');
  }
  const made = fromSitePath(found.stdout).split('\n');
  const tables = made.flatMap(
    (start) => /^CREATE (?:UNLOGGED )?TABLE (.+) $/.exec(start)?.[1] ?? [],
  );
  return { tables, locks: made.length + 2 * tables.length };
}
