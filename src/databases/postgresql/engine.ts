import { outputOf } from '../client.ts';
import type { CacheTables, Engine, NewDump, Target } from '../engine.ts';
import { endAndAwait } from '../sessions.ts';
import { flawOfTextDump, startsLike } from '../text-dump.ts';
import { cacheTablesOf, isTable, objectsOf, schemasOf } from './catalog.ts';
import { pgDump, select } from './client.ts';
import { assertReplaceable, load } from './load.ts';

const FORMAT = {
  tool: 'pg_dump',
  start: /^-- PostgreSQL database dump$/m,
  end: /^-- PostgreSQL database dump complete$/m,
};
const ANY_DUMP = /^(-- PostgreSQL database dump|SET standard_conforming_strings )/m;

const IDENTITY = `SELECT extract(epoch FROM pg_postmaster_start_time()) AS server,
  current_setting('port') AS port, current_database() AS name`;
const OTHER_SESSIONS = `SELECT pid::text FROM pg_stat_activity WHERE pid <> pg_backend_pid()
  AND datname = current_database() AND usename = session_user AND backend_type = 'client backend'`;

export const postgresql: Engine = {
  title: 'PostgreSQL',
  schemes: ['pgsql', 'postgres', 'postgresql', 'pdo-pgsql'],
  extension: 'sql',

  identify: async (target) => JSON.stringify(await select(IDENTITY, target)),
  tablesOf: async (target) =>
    (await objectsOf(target))
      .filter((one) => isTable(one) && one.isReplaceable)
      .map(({ name }) => name),
  assertCanLoadBack: async (target) => assertReplaceable(await objectsOf(target)),
  dump,
  endSessions: (target) =>
    endAndAwait(
      async () => (await select<{ pid: string }>(OTHER_SESSIONS, target)).map(({ pid }) => pid),
      (id) => select(`SELECT pg_terminate_backend(${Number(id)})`, target),
      target,
    ),
  load,

  recognizes: (sample) => startsLike(sample, ANY_DUMP),
  flawOf: (sample) => flawOfTextDump(sample, FORMAT),
};

/** What the account cannot read is not the site's. A load leaves it alone. */
async function dump(target: Target, caches?: CacheTables): Promise<NewDump> {
  const objects = await objectsOf(target);
  const closed = (await schemasOf(target)).filter(({ isUsable }) => !isUsable);
  const unreadable = objects.filter(({ isReadable }) => !isReadable);
  const [example] = unreadable.filter(isTable);
  if (example) {
    target.code.channel.warn(
      `The backup lacks what the database's account may not read, such as ${example.identity}.`,
    );
  }
  const options = [
    '--no-owner',
    '--encoding=UTF8',
    ...closed.map(({ identity }) => `--exclude-schema=${identity}`),
    ...unreadable
      .filter(({ type }) => type === 'table' || type === 'sequence')
      .map(({ identity }) => `--exclude-table=${identity}`),
    ...(await cacheTablesOf(target, caches)).map((table) => `--exclude-table-data=${table}`),
  ];
  const tables = objects.filter(isTable).map(({ identity }) => identity);
  return { tables, chunks: outputOf(pgDump(options, target)) };
}
