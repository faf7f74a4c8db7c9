// Runs wp-config.php as the owner, as far as the line that would start WordPress.
import { existsSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import type { Connection } from '../../databases/engine.ts';
import { SiterunError } from '../../protocol/errors.ts';
import { parseJson } from '../../protocol/validation.ts';
import { readOrEmpty } from '../../system/files.ts';
import type { Context } from '../../worker/context.ts';
import { capture } from '../../worker/programs.ts';
import type { DatabaseHooks } from '../hooks.ts';
import { homeOf } from '../settings.ts';
import { coreOf } from './core.ts';

/** The constants that wp-config.php has defined. */
type Constants = Partial<Record<string, string>>;

// With this WPINC, wp-settings.php stops at its first require.
const READ_CONSTANTS = String.raw`
  define('ABSPATH', getcwd() . '/');
  define('WPINC', 'siterun-stops-here');
  register_shutdown_function(function () {
    $wanted = preg_grep('/^(DB_|FQDB$|WP_CONTENT_DIR$|MYSQL_SSL_|WP_HOME$|(DOMAIN|PATH)_CURRENT_SITE$)/', array_keys(get_defined_constants()));
    $values = array_filter(array_map('constant', array_combine($wanted, $wanted)), 'is_scalar');
    while (ob_get_level() && ob_end_clean());
    echo "\n", json_encode((object) array_map('strval', $values));
  });
  require $argv[1];`;

/** host, host:3306, host:/socket, [::1]:3306, and any of them after the p: of a lasting connection. */
const ADDRESS =
  /^(?:p:)?(?:\[(?<ipv6>.*)\]|(?<host>[^:]*))(?::(?<port>\d+))?(?::(?<socket>\/.*))?$/;

export const database: DatabaseHooks = {
  async findConnection(code) {
    const [file, constants] = [configurationOf(code), await constantsOf(code)];
    return sqliteOf(constants, coreOf(code), file) ?? connectionIn(constants, file);
  },
};

export async function constantsOf(code: Context): Promise<Constants> {
  const php = ['php', '-d', 'display_errors=0', '-r', READ_CONSTANTS, '--', configurationOf(code)];
  const { stdout } = await capture(php, { ...code, root: coreOf(code) }, { check: false });
  code.signal.throwIfAborted();
  return parseJson(stdout.split('\n').at(-1) ?? '') ?? {};
}

function configurationOf(code: Context): string {
  const { root, policy } = code;
  const file = [coreOf(code), join(root, policy.docroot), dirname(join(root, policy.docroot))]
    .map((one) => join(one, 'wp-config.php'))
    .find(existsSync);
  if (file) return file;
  const remedy = `Put it at ${homeOf(join(policy.docroot, 'wp-config.php'), code)}, as the owner's file${policy.layout === 'releases' ? ', then deploy to link it' : ''}.`;
  throw new SiterunError('DATABASE_UNUSABLE', 'The site has no wp-config.php.', remedy);
}

/** WordPress's SQLite plugin takes over through the file db.php. */
function sqliteOf(constants: Constants, core: string, source: string): Connection | undefined {
  const { WP_CONTENT_DIR: content = join(core, 'wp-content'), DB_ENGINE = 'sqlite' } = constants;
  const hasPlugin = readOrEmpty(join(content, 'db.php')).includes('SQLITE_DB_DROPIN_VERSION');
  if (!hasPlugin || DB_ENGINE !== 'sqlite') return undefined;
  const { DB_DIR = join(content, 'database'), DB_FILE = '.ht.sqlite', FQDB } = constants;
  return { driver: 'sqlite', database: resolve(core, FQDB ?? join(DB_DIR, DB_FILE)), source };
}

export function connectionIn(constants: Constants, source: string): Connection {
  const { DB_NAME, DB_USER, DB_PASSWORD, DB_HOST = 'localhost' } = constants;
  if (!DB_NAME) {
    const cause = `${source} defines no DB_NAME when the owner runs it with php.`;
    const remedy = 'Check that the owner can read it, or set database.urlFile in the policy.';
    throw new SiterunError('DATABASE_UNUSABLE', cause, remedy);
  }
  const { ipv6, host, port, socket } = ADDRESS.exec(DB_HOST)?.groups ?? { host: DB_HOST };
  return {
    driver: 'mysql',
    database: DB_NAME,
    host: (ipv6 ?? host) || undefined,
    port,
    socket,
    user: DB_USER,
    password: DB_PASSWORD,
    tls: {
      ca: constants.MYSQL_SSL_CA,
      certificate: constants.MYSQL_SSL_CERT,
      key: constants.MYSQL_SSL_KEY,
    },
    source,
  };
}
