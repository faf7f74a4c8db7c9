import { SiterunError } from '../../protocol/errors.ts';
import { answerOf, ClientError, runScript } from '../client.ts';
import { editLines } from '../edit-lines.ts';
import type { DumpToLoad, Target } from '../engine.ts';
import { catalogOf, type Catalog } from './catalog.ts';
import { quoteName, select, sqlClient } from './client.ts';
import { overwritingEditor, portableEditor } from './edits.ts';

/** A table or a key that is there already. */
const COLLISION = /^ERROR (1050|1062) /m;

export async function load(dump: DumpToLoad, target: Target): Promise<void> {
  const drops = dropsBefore(dump, await catalogOf(target));
  await answerOf(sqlClient(target), ['SET foreign_key_checks = 0;', ...drops].join('\n'));

  const portable = (): AsyncIterable<Buffer> => editLines(dump.read(), portableEditor());
  try {
    await runScript(sqlClient(target), inOneSession(portable()));
  } catch (error) {
    const hasCollided = error instanceof ClientError && COLLISION.test(error.stderr);
    if (!hasCollided || dump.origin === 'import') throw error;
    // A request that no gate stops makes tables and writes rows, even in maintenance mode.
    target.code.channel.say('loading again, over any rows that requests have written meanwhile');
    await runScript(sqlClient(target), inOneSession(editLines(portable(), overwritingEditor())));
  }
}

/** A dump by hand may list a table before the one that it refers to, or leave a transaction open. */
async function* inOneSession(dump: AsyncIterable<Buffer>): AsyncGenerator<Buffer | string> {
  yield 'SET foreign_key_checks = 0; ';
  yield* dump;
  yield '\nCOMMIT;';
}

/**
 * An empty database offers an application's installer to any visitor. So a table stays until the dump
 * replaces it, unless it is newer than the dump or its foreign key could be in the way.
 */
function dropsBefore({ origin, tablesThen }: DumpToLoad, catalog: Catalog): string[] {
  const isInTheWay = (table: string): boolean =>
    !tablesThen?.includes(table) ||
    (origin === 'own' && catalog.tablesWithForeignKeys.includes(table));
  const drop = (type: string, name: string): string => `DROP ${type} IF EXISTS ${quoteName(name)};`;
  // Another tool's backup may lack these though they were there.
  const programs = [
    ...catalog.events.map((name) => drop('EVENT', name)),
    ...catalog.routines.map(({ type, name }) => drop(type, name)),
  ];
  return [
    ...(origin === 'other-tool' ? [] : programs),
    ...catalog.views.map((name) => drop('VIEW', name)),
    ...catalog.tables.filter(isInTheWay).map((name) => drop('TABLE', name)),
  ];
}

export async function assertCanLoadBack(target: Target): Promise<void> {
  const { triggers, routines } = await catalogOf(target);
  const functions = routines.flatMap(({ type, name }) => (type === 'FUNCTION' ? name : []));
  const [example] = [...triggers, ...functions];
  if (example === undefined) return;
  const isRefused = `@@log_bin AND NOT @@log_bin_trust_function_creators AND NOT EXISTS
    (SELECT 1 FROM information_schema.user_privileges WHERE privilege_type = 'SUPER')`;
  const [answer] = (await select([`(${isRefused})`], '', target)).flat();
  if (answer !== '1') return;
  throw new SiterunError(
    'DATABASE_UNUSABLE',
    `The server keeps a binary log, so this account could not load ${example} or any other trigger or function back.`,
    "Set log_bin_trust_function_creators = 1 in the server's configuration.",
  );
}
