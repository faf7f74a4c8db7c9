import { answerOf, ClientError, outputOf } from '../client.ts';
import { editLines } from '../edit-lines.ts';
import type { CacheTables, NewDump, Target } from '../engine.ts';
import { cacheTablesOf, catalogOf, type Catalog } from './catalog.ts';
import { dumpClient, quoteName, sqlClient } from './client.ts';
import { portableEditor } from './edits.ts';

/** None of these needs a privilege beyond the site's own database, nor even LOCK TABLES. */
const ALWAYS = [
  '--quick',
  '--hex-blob',
  '--no-tablespaces',
  '--skip-add-locks',
  '--skip-lock-tables',
  '--comments',
  '--add-drop-table',
];
const FOR_ORACLES_CLIENT = ['--set-gtid-purged=OFF', '--loose-column-statistics=0'];
const LAST_LINE = /^-- Dump completed/;

export async function dump(target: Target, caches?: CacheTables): Promise<NewDump> {
  // The site may be closed meanwhile.
  const [catalog, likeCaches, isOracles] = await Promise.all([
    catalogOf(target),
    cacheTablesOf(target, caches),
    isOraclesClient(target),
  ]);
  const cacheTables = likeCaches.filter((name) => catalog.tables.includes(name));
  for (const view of catalog.brokenViews) {
    target.code.channel.warn(
      `The backup lacks the view ${view}, which refers to something that is missing or closed to it. Mend it, or drop it.`,
    );
  }
  const always = [...ALWAYS, ...(isOracles ? FOR_ORACLES_CLIENT : [])];
  const chunks = editLines(partsOf(catalog, { cacheTables, always }, target), portableEditor());
  return { tables: catalog.tables, chunks };
}

/** The last part has the rows, all from one moment, and the line that shows the dump to be whole. */
async function* partsOf(
  catalog: Catalog,
  { cacheTables, always }: { cacheTables: string[]; always: string[] },
  target: Target,
): AsyncGenerator<Buffer> {
  const { database } = target.connection;
  const part = (options: string[], tables: string[] = []): AsyncIterable<Buffer> =>
    outputOf(dumpClient([...always, ...options], tables, target));
  const earlyPart = (options: string[], tables?: string[]): AsyncIterable<Buffer> =>
    editLines(part(options, tables), (line) => (LAST_LINE.test(line) ? '' : line));

  if (cacheTables.length > 0) yield* earlyPart(['--no-data'], cacheTables);
  const hidesRoutines = catalog.hiddenRoutines.length > 0;
  if (hidesRoutines) {
    const onlyRoutines = ['--routines', '--no-data', '--no-create-info', '--skip-triggers'];
    yield* withoutHiddenRoutines(earlyPart([...onlyRoutines, '--force']), catalog, target);
  }
  yield* part([
    await wayToHoldStill(catalog, target),
    '--triggers',
    hidesRoutines ? '--skip-routines' : '--routines',
    // Asking for them needs a privilege, which an account that sees none may lack.
    catalog.events.length > 0 ? '--events' : '--skip-events',
    ...[...cacheTables, ...catalog.brokenViews].map((name) => `--ignore-table=${database}.${name}`),
  ]);
}

async function isOraclesClient({ code, connection }: Target): Promise<boolean> {
  const client = dumpClient([], [], { code, connection: { ...connection, password: undefined } });
  const version = await answerOf({ ...client, command: [client.command[0] ?? '', '--version'] });
  return !version.includes('MariaDB');
}

/** A load leaves these alone, so a restore of this site loses none. */
async function* withoutHiddenRoutines(
  routines: AsyncIterable<Buffer>,
  { hiddenRoutines }: Catalog,
  { code }: Target,
): AsyncGenerator<Buffer> {
  code.channel.warn(
    `The backup lacks the routines that the database's account may not read: ${hiddenRoutines.join(', ')}. Make that account their definer.`,
  );
  try {
    yield* routines;
  } catch (error) {
    if (!(error instanceof ClientError && /insufficient privileges/i.test(error.stderr)))
      throw error;
  }
}

async function wayToHoldStill(catalog: Catalog, target: Target): Promise<string> {
  const [table] = catalog.tablesWithoutTransactions;
  if (table === undefined) return '--single-transaction';
  try {
    await answerOf(sqlClient(target), `LOCK TABLES ${quoteName(table)} READ;`);
    target.code.channel.say(
      `${table} has no transactions, so writes wait until the dump has ended`,
    );
    return '--lock-tables';
  } catch (error) {
    if (!(error instanceof ClientError)) throw error;
    target.code.channel.warn(
      `The table ${table} has no transactions, so the backup may have it from a later moment than the rest. Convert it to InnoDB, or grant the account LOCK TABLES.`,
    );
    return '--single-transaction';
  }
}
