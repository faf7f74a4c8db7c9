// What the database holds, as far as the site's account can see.
import type { CacheTables, Target } from '../engine.ts';
import { select } from './client.ts';

export interface Catalog {
  /** With MariaDB's sequences. */
  tables: string[];
  views: string[];
  /** They refer to something that has gone, so they can be neither dumped nor made. */
  brokenViews: string[];
  events: string[];
  /** Those that the account can read, and so dump. */
  routines: { type: string; name: string }[];
  hiddenRoutines: string[];
  triggers: string[];
  tablesWithForeignKeys: string[];
  /** Such as MyISAM's, which no transaction holds still. */
  tablesWithoutTransactions: string[];
}

const OBJECTS = `FROM (
  SELECT IF(table_type = 'VIEW', 'VIEW', 'TABLE') AS kind, table_name AS name
    FROM information_schema.tables WHERE table_schema = DATABASE()
  UNION ALL SELECT 'UNSTABLE', table_name
    FROM information_schema.tables t JOIN information_schema.engines e ON e.engine = t.engine
    WHERE table_schema = DATABASE() AND e.transactions = 'NO' AND t.engine <> 'MEMORY'
  UNION ALL SELECT DISTINCT 'WORKS', table_name FROM information_schema.columns
    WHERE table_schema = DATABASE()
  UNION ALL SELECT 'EVENT', event_name
    FROM information_schema.events WHERE event_schema = DATABASE()
  UNION ALL SELECT IF(routine_definition IS NULL, 'HIDDEN', routine_type), routine_name
    FROM information_schema.routines WHERE routine_schema = DATABASE()
  UNION ALL SELECT 'TRIGGER', trigger_name
    FROM information_schema.triggers WHERE trigger_schema = DATABASE()
  UNION ALL SELECT DISTINCT 'CHILD', table_name FROM information_schema.key_column_usage
    WHERE table_schema = DATABASE() AND referenced_table_name IS NOT NULL
) AS objects`;

export async function catalogOf(target: Target): Promise<Catalog> {
  const rows = await select(['kind', 'name'], OBJECTS, target);
  const named = (wanted: string): string[] =>
    rows.flatMap(([kind, name = '']) => (kind === wanted ? name : []));
  const working = new Set(named('WORKS'));
  return {
    tables: named('TABLE'),
    views: named('VIEW'),
    brokenViews: named('VIEW').filter((name) => !working.has(name)),
    events: named('EVENT'),
    routines: ['FUNCTION', 'PROCEDURE', 'PACKAGE'].flatMap((type) =>
      named(type).map((name) => ({ type, name })),
    ),
    hiddenRoutines: named('HIDDEN'),
    triggers: named('TRIGGER'),
    tablesWithForeignKeys: named('CHILD'),
    tablesWithoutTransactions: named('UNSTABLE'),
  };
}

export async function cacheTablesOf(target: Target, caches?: CacheTables): Promise<string[]> {
  if (!caches) return [];
  const withColumn = `FROM information_schema.columns
    WHERE table_schema = DATABASE() AND column_name = '${caches.column}'`;
  const names = (await select(['table_name'], withColumn, target)).flat();
  return names.filter((name) => caches.name.test(name));
}
