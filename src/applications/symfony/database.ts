// Symfony's own kernel says how Doctrine would connect. That opens no database.
import { resolve } from 'node:path';
import type { Connection } from '../../databases/engine.ts';
import { parseUrl } from '../../databases/url.ts';
import { autoloaderOf } from '../../worker/composer/project.ts';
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

type Parameters = Record<string, unknown>;

const PARAMETERS = String.raw`
  require $argv[1];
  if (class_exists(Symfony\Component\Dotenv\Dotenv::class)) {
    (new Symfony\Component\Dotenv\Dotenv())->bootEnv('.env');
  }
  $class = $_SERVER['KERNEL_CLASS'] ?? 'App\Kernel';
  $kernel = new $class($_SERVER['APP_ENV'] ?? 'prod', (bool) ($_SERVER['APP_DEBUG'] ?? false));
  $kernel->boot();
  $container = $kernel->getContainer();
  return $container->has('doctrine') ? $container->get('doctrine')->getConnection()->getParams() : [];`;

const DRIVERS = {
  mysql: ['pdo_mysql', 'mysqli'],
  pgsql: ['pdo_pgsql', 'pgsql'],
  sqlite: ['pdo_sqlite', 'sqlite3'],
};

/** `root` is the folder of the code, which relative paths start from. */
export function connectionIn(given: Parameters, root: string, source: string): Connection {
  // With replicas, the server that takes writes is the one to back up.
  const parameters = { ...given, ...(given.primary as Parameters | undefined) };
  const [name, url] = [textOf(parameters.driver), textOf(parameters.url)];
  if (url && !parameters.dbname && !parameters.path) return parseUrl(url, source);
  if (!name || parameters.memory) throw new NoDatabase(source);

  const driver = driverNamed(name, DRIVERS, source);
  if (driver === 'sqlite')
    return { driver, database: resolve(root, textOf(parameters.path) ?? ''), source };
  return {
    driver,
    database: textOf(parameters.dbname) ?? '',
    host: textOf(parameters.host),
    port: textOf(parameters.port),
    socket: textOf(parameters.unix_socket),
    user: textOf(parameters.user),
    password: textOf(parameters.password),
    tls:
      driver === 'mysql' ? tlsOfPdo(parameters.driverOptions, root) : tlsOfPostgresql(parameters),
    source,
  };
}

export const database: DatabaseHooks = {
  async findConnection(code) {
    const parameters = await askPhp<Parameters>(PARAMETERS, [autoloaderOf(code)], code);
    return connectionIn(parameters, code.root, homeOf('.env.local', code));
  },
};
