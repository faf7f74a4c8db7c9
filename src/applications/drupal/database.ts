// Drush says what settings.php holds, without starting Drupal's modules or opening the database.
import { resolve } from 'node:path';
import type { Connection, Driver } from '../../databases/engine.ts';
import { SiterunError } from '../../protocol/errors.ts';
import { parseJson } from '../../protocol/validation.ts';
import type { Context } from '../../worker/context.ts';
import { fromSitePath } from '../../worker/folders.ts';
import type { DatabaseHooks } from '../hooks.ts';
import { textOf, tlsOfPdo } from '../settings.ts';
import { askDrush } from './drush.ts';

type Settings = Record<string, unknown>;

const siteOf = ({ uri, policy }: Context): string => uri ?? policy.drush.uri ?? 'sites/default';

async function settingsOf(code: Context): Promise<Settings> {
  const answer = (await askDrush(code, 'sql:conf', '--format=json', '--show-passwords')) ?? '';
  code.signal.throwIfAborted();
  // PHP may have printed a notice first.
  const json = fromSitePath(answer.slice(answer.search(/^\{/m)));
  const settings = parseJson(json) as Settings | null | undefined;
  if (typeof settings?.driver === 'string') return settings;
  const cause = `Drush finds no database for ${siteOf(code)}.`;
  const otherwise = code.policy.deploy.multisite ? ', or take it out of drush.uris' : '';
  const remedy = `Check that site's settings.php${otherwise}. To see Drush's own error, run: sudo siterun exec ${code.job.site} -- vendor/bin/drush sql:conf`;
  throw new SiterunError('DATABASE_UNUSABLE', cause, remedy);
}

export async function connectionOf(code: Context): Promise<{ database: string; prefix: string }> {
  const { driver, host, port, unix_socket: socket, database, prefix } = await settingsOf(code);
  return {
    database: JSON.stringify([driver, host, port, socket, database]),
    prefix: JSON.stringify(prefix ?? ''),
  };
}

/** `docroot` is where Drupal runs, and so what its relative paths start from. */
export function connectionIn(settings: Settings, docroot: string, source: string): Connection {
  const driver = driverOf(String(settings.driver));
  const database = textOf(settings.database) ?? '';
  if (driver === 'sqlite') return { driver, database: resolve(docroot, database), source };
  return {
    driver,
    database,
    host: textOf(settings.host),
    port: textOf(settings.port),
    socket: textOf(settings.unix_socket),
    user: textOf(settings.username),
    password: textOf(settings.password),
    tls: driver === 'mysql' ? tlsOfPdo(settings.pdo, docroot) : undefined,
    source,
  };
}

/** A driver from a module is most often one for MySQL under another name. */
function driverOf(name: string): Driver {
  if (/sqlite/i.test(name)) return 'sqlite';
  return /pgsql|postgres/i.test(name) ? 'pgsql' : 'mysql';
}

export const database: DatabaseHooks = {
  async findConnection(code) {
    const docroot = resolve(code.root, code.policy.docroot);
    return connectionIn(await settingsOf(code), docroot, `the settings.php of ${siteOf(code)}`);
  },
  isAlwaysUsed: true,
  // A site may give its tables a prefix. No other table of core's has both marks.
  cacheTables: { name: /(^|[^a-z])cache_/, column: 'cid' },
};
