// Drupal reaches its database through Drush, which knows the credentials.
import { existsSync } from 'node:fs';
import { DATABASES, engineNamed } from '../../databases/databases.ts';
import type { SqlClient } from '../../databases/engine.ts';
import { SiterunError } from '../../protocol/errors.ts';
import { parseJson } from '../../protocol/validation.ts';
import type { Context } from '../../worker/context.ts';
import { fromSitePath } from '../../worker/folders.ts';
import { capture } from '../../worker/programs.ts';
import type { Database } from '../hooks.ts';
import { askDrush, atItsSite, drushCommandLine, runDrush } from './drush.ts';

/** What settings.php says of the site's database. Drush reads that without starting Drupal's modules. */
async function settingsOf(code: Context): Promise<Record<string, unknown> | undefined> {
  const answer = (await askDrush(code, 'sql:conf', '--format=json')) ?? '';
  // PHP may have printed a notice first.
  const json = answer.slice(answer.search(/^\{/m));
  const settings = parseJson(json) as Record<string, unknown> | null | undefined;
  return typeof settings?.driver === 'string' ? settings : undefined;
}

async function driverOf(code: Context): Promise<unknown> {
  const settings = await settingsOf(code);
  return settings?.driver ?? askDrush(code, 'core:status', '--field=db-driver');
}

export async function connectionOf(code: Context): Promise<{ database: string; prefix: string }> {
  const settings = await settingsOf(code);
  if (!settings) {
    const cause = `Drush finds no database for ${code.uri ?? code.policy.drush.uri ?? 'sites/default'}.`;
    const remedy = "Check that site's settings.php, or take it out of drush.uris.";
    throw new SiterunError('STEP_FAILED', cause, remedy);
  }
  const { driver, host, port, unix_socket: socket, database, prefix } = settings;
  return {
    database: JSON.stringify([driver, host, port, socket, database]),
    prefix: JSON.stringify(prefix ?? ''),
  };
}

function clientFor(code: Context): SqlClient {
  async function answerTo(...words: string[]): Promise<string> {
    const { stdout } = await capture(
      drushCommandLine(['sql:query', ...words], code),
      atItsSite(code),
    );
    return fromSitePath(stdout);
  }
  return {
    query: answerTo,
    // Drush hands --extra to a shell.
    queryFile: (file, options) => answerTo(`--file=${file}`, `--extra=${options}`),
    execute: (sql) => runDrush(code, 'sql:query', sql),
    executeFile: (file) => runDrush(code, 'sql:query', `--file=${file}`),
    dropAllTables: () => runDrush(code, 'sql:drop'),
    async dumpTo(file) {
      await runDrush(code, 'sql:dump', `--result-file=${file}`);
      // The site's drush.yml may ask for this.
      if (existsSync(`${file}.gz`)) await capture(['gunzip', '--force', `${file}.gz`], code);
    },
  };
}

export const database: Database = {
  isReachedByOldCode: true,

  async dump(file, code) {
    const engine = engineNamed(await driverOf(code));
    if (engine) return engine.dump(file, clientFor(code), code);
    await clientFor(code).dumpTo(file);
    return undefined;
  },

  async load(file, code, tables) {
    const driver = await driverOf(code);
    if (!driver)
      throw new SiterunError('STEP_FAILED', 'Drush finds no database. Check settings.php.');
    // A driver from a module is most often one for MySQL under another name.
    const engine = engineNamed(driver) ?? DATABASES.mysql;
    return engine.load(file, clientFor(code), code, tables);
  },
};
