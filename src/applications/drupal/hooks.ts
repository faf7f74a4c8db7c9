import { existsSync } from 'node:fs';
import { join, posix } from 'node:path';
import { loadIntoMySql, mySqlTables } from '../../databases/mysql/engine.ts';
import { loadIntoPostgreSql, postgreSqlTables } from '../../databases/postgresql/engine.ts';
import type { Application, Database } from '../../deploy/hooks.ts';
import { SiterunError } from '../../protocol/errors.ts';
import { parseJson } from '../../protocol/validation.ts';
import { readOrEmpty } from '../../system/processes.ts';
import type { Context } from '../../worker/context.ts';
import { matching } from '../../worker/matching.ts';
import { capture } from '../../worker/programs.ts';
import { bringsUpdate } from './changes.ts';
import { drushCommandLine, runDrush } from './drush.ts';

const STATUS_COMMANDS = ['updatedb:status', 'config:status', 'deploy:hook-status'];

/** Undefined if the command fails. */
async function ask(code: Context, ...words: string[]): Promise<string | undefined> {
  const { exitCode, stdout } = await capture(drushCommandLine(words, code), code, { check: false });
  return exitCode === 0 ? stdout.trim() : undefined;
}

/** What settings.php says of the site's database. Drush reads that without starting Drupal's modules. */
async function settingsOf(code: Context): Promise<Record<string, unknown> | undefined> {
  const answer = (await ask(code, 'sql:conf', '--format=json')) ?? '';
  // PHP may have printed a notice first.
  const json = answer.slice(answer.search(/^\{/m));
  const settings = parseJson(json) as Record<string, unknown> | null | undefined;
  return typeof settings?.driver === 'string' ? settings : undefined;
}

async function driverOf(code: Context): Promise<unknown> {
  const settings = await settingsOf(code);
  return settings?.driver ?? ask(code, 'core:status', '--field=db-driver');
}

/** Texts that are equal for two sites with the same database, and with the same tables in it. */
export async function connectionOf(code: Context): Promise<{ database: string; prefix: string }> {
  const settings = await settingsOf(code);
  if (!settings) {
    const cause = `Drush finds no database for ${code.policy.drush.uri ?? 'sites/default'}.`;
    const remedy = "Check that site's settings.php, or take it out of drush.uris.";
    throw new SiterunError('STEP_FAILED', cause, remedy);
  }
  const { driver, host, port, unix_socket: socket, database, prefix } = settings;
  return {
    database: JSON.stringify([driver, host, port, socket, database]),
    prefix: JSON.stringify(prefix ?? ''),
  };
}

const database: Database = {
  isReachedByOldCode: true,

  async dump(file, code) {
    const driver = await driverOf(code);
    // Drupal's tables use a collation that sqlite3 lacks, so their SQL would not load. Pages do.
    if (driver === 'sqlite')
      return void (await runDrush(code, 'sql:query', `.backup ${JSON.stringify(file)}`));
    await runDrush(code, 'sql:dump', `--result-file=${file}`);
    // The site's drush.yml may ask for this.
    if (existsSync(`${file}.gz`)) await capture(['gunzip', '--force', `${file}.gz`], code);
    if (driver === 'pgsql') return postgreSqlTables(code);
    return driver === 'mysql' ? mySqlTables(code) : undefined;
  },

  async load(file, code, tables) {
    const driver = await driverOf(code);
    if (!driver)
      throw new SiterunError('STEP_FAILED', 'Drush finds no database. Check settings.php.');
    if (driver === 'sqlite') return runDrush(code, 'sql:query', `.restore ${JSON.stringify(file)}`);
    if (driver === 'pgsql') return loadIntoPostgreSql(file, code, tables);
    return loadIntoMySql(file, code, tables);
  },
};

async function boots(code: Context): Promise<boolean> {
  const answer = await ask(code, 'core:status', '--field=bootstrap').catch(() => undefined);
  code.signal.throwIfAborted();
  // The word is "Successful", or its translation. Of a site that does not boot, Drush says nothing.
  return Boolean(answer);
}

/** The cache's key has these two settings. The stock settings.php puts the release's path in the second. */
function cachesEachReleaseApart({ root, policy }: Context): boolean {
  const files = matching(root, [posix.join(policy.docroot, 'sites/*/settings*.php')]);
  const setting = /^\s*\$settings\[.(deployment_identifier|container_yamls.*\$app_root)/m;
  return files.some((path) => setting.test(readOrEmpty(join(root, path))));
}

export const drupal: Application = {
  assertUsable(code) {
    const { policy, channel } = code;
    drushCommandLine([], code);
    if (policy.drush.uris.length > 0 && !policy.deploy.multisite) {
      channel.warn(
        'A deploy backs up and updates only the site at drush.uri. Set deploy.multisite, or add a drush step for each of drush.uris.',
      );
    }
    if (policy.layout === 'releases' && !cachesEachReleaseApart(code)) {
      const cure = "Add to settings.php: $settings['deployment_identifier'] = $app_root;";
      channel.warn(
        `Drupal may give one release the container that it cached for another, and crash. ${cure}`,
      );
    }
  },

  /** A status that fails, or cannot be read, counts as pending: that costs only some downtime. */
  async isPending(code) {
    for (const command of STATUS_COMMANDS) {
      const answer = await ask(code, command, '--format=json');
      if (answer === undefined || !/^(\[\s*\]|\{\s*\})?$/.test(answer)) return true;
    }
    return false;
  },

  sharesCaches: { boots, bringsUpdate: (live, next) => bringsUpdate(live.root, next.root) },

  maintenance: {
    isInDatabase: true,
    set: (on, code) => runDrush(code, 'maint:set', on ? '1' : '0'),
    isOn: async (code) => ({ 0: false, 1: true })[(await ask(code, 'maint:get')) ?? ''],
  },

  database,
  migrate: (code) => runDrush(code, 'deploy'),
  migrateClearsCache: true,
  clearCache: (code) => runDrush(code, 'cache:rebuild'),
};
