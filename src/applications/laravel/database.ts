// Laravel reads its configuration, as far as it can without its providers, which may open the database.
import { resolve } from 'node:path';
import type { Connection } from '../../databases/engine.ts';
import { autoloaderOf } from '../../worker/composer/project.ts';
import type { Context } from '../../worker/context.ts';
import type { DatabaseHooks } from '../hooks.ts';
import {
  askPhp,
  driverNamed,
  homeOf,
  NoDatabase,
  textOf,
  tlsOfPdo,
  tlsOfPostgresql,
} from '../settings.ts';

type Settings = Record<string, unknown>;

const LOAD = String.raw`
  require $argv[1];
  $app = require 'bootstrap/app.php';`;

const CONFIGURATION = String.raw`${LOAD}
  $app->bootstrapWith([
    Illuminate\Foundation\Bootstrap\LoadEnvironmentVariables::class,
    Illuminate\Foundation\Bootstrap\LoadConfiguration::class,
  ]);
  $name = $app['config']['database.default'];
  $settings = $app['config']["database.connections.$name"] ?? ['driver' => $name];
  return [
    'hasKey' => (bool) $app['config']['app.key'],
    'database' => (new Illuminate\Database\ConfigurationUrlParser())->parseConfiguration($settings),
  ];`;

const IS_DOWN = String.raw`${LOAD}
  $app->make(Illuminate\Contracts\Console\Kernel::class)->bootstrap();
  return $app->isDownForMaintenance();`;

const DRIVERS = { mysql: ['mysql', 'mariadb'], pgsql: ['pgsql'], sqlite: ['sqlite'] };

export const configurationOf = (code: Context): Promise<{ hasKey: boolean; database: Settings }> =>
  askPhp(CONFIGURATION, [autoloaderOf(code)], code);

export const isDown = (code: Context): Promise<boolean> =>
  askPhp(IS_DOWN, [autoloaderOf(code)], code);

/** `root` is the folder of the code, which relative paths start from. */
export function connectionIn(given: Settings, root: string, source: string): Connection {
  // With replicas, the server that takes writes is the one to back up. There may be a list of them.
  const [writer] = [given.write].flat() as (Settings | undefined)[];
  const settings = { ...given, ...writer };
  const [name, database = ''] = [textOf(settings.driver), textOf(settings.database)];
  if (!name || database === ':memory:') throw new NoDatabase(source);

  const driver = driverNamed(name, DRIVERS, source);
  if (driver === 'sqlite') return { driver, database: resolve(root, database), source };
  return {
    driver,
    database,
    host: textOf([settings.host].flat()[0]),
    port: textOf(settings.port),
    socket: textOf(settings.unix_socket),
    user: textOf(settings.username),
    password: textOf(settings.password),
    tls: driver === 'mysql' ? tlsOfPdo(settings.options, root) : tlsOfPostgresql(settings),
    source,
  };
}

export const database: DatabaseHooks = {
  findConnection: async (code) =>
    connectionIn((await configurationOf(code)).database, code.root, homeOf('.env', code)),
  isAlwaysUsed: true,
  withoutCache: { APP_CONFIG_CACHE: '/nonexistent/config.php' },
};
