import { SiterunError } from '../../protocol/errors.ts';
import { describeEnding } from '../../system/programs.ts';
import type { Context } from '../../worker/context.ts';
import { fromSitePath } from '../../worker/folders.ts';
import { capture } from '../../worker/programs.ts';
import type { Engine, SqlClient } from '../engine.ts';
import { flawOfTextDump } from '../text-dump.ts';
import { assertLoaded } from './psql-output.ts';

const LIST_TABLES = `SELECT format('%I.%I', schemaname, tablename) FROM pg_tables
  WHERE schemaname !~ '^(pg_|information_schema$)'`;
const ROOM_FOR_LOCKS = `SELECT current_setting('max_locks_per_transaction')::int
  * current_setting('max_connections')::int`;
const TABLE_NAME = /^("[^"]+"|[^\s".]+)\.(?:"[^"]+"|[^\s".]+)$/;
/** So that a batch fits in one argument. */
const DROPS_AT_ONCE = 500;

/** A client may hide psql's stderr unless psql fails. */
const SHOW_FAILURES = '--echo-errors 2>&1';
/** Otherwise a visitor's row can land in a table that has no key yet, and keep it from getting one. */
const ALL_AT_ONCE = '--single-transaction --set=ON_ERROR_ROLLBACK=on';

const FORMAT = {
  tool: 'pg_dump',
  start: /^-- PostgreSQL database dump$/m,
  end: /^-- PostgreSQL database dump complete$/m,
};

export const postgresql: Engine = {
  async dump(file, client) {
    await client.dumpTo(file);
    return tablesOf(client);
  },
  load,
  flawOf: (sample) => flawOfTextDump(sample, FORMAT),
};

/** Each with its schema, and quoted as pg_dump quotes it. */
async function tablesOf(client: SqlClient): Promise<string[]> {
  return (await client.query(LIST_TABLES)).split('\n').filter((name) => TABLE_NAME.test(name));
}

async function load(
  dump: string,
  client: SqlClient,
  code: Context,
  tablesThen?: string[],
): Promise<void> {
  const { tables, locks } = await outlineOf(dump, code);
  const fits = locks <= Number(await client.query(ROOM_FOR_LOCKS));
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
  const drops = (await tablesOf(client))
    .filter((table) => tables.includes(table) || isNewer(table))
    .map((table) => `DROP TABLE ${table} CASCADE;`);
  while (drops.length > 0) await client.query(drops.splice(0, DROPS_AT_ONCE).join('\n'));

  const options = fits ? `${ALL_AT_ONCE} ${SHOW_FAILURES}` : SHOW_FAILURES;
  await assertLoaded(await client.queryFile(dump, options), dump, code);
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
