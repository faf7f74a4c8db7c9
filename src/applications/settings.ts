// What the applications' hooks share in reading a site's settings. All of it runs as the owner.
import { join, resolve } from 'node:path';
import { DRIVERS } from '../databases/databases.ts';
import type { Driver, Tls } from '../databases/engine.ts';
import { SiterunError } from '../protocol/errors.ts';
import { parseJson, quote } from '../protocol/validation.ts';
import type { Context } from '../worker/context.ts';
import { capture } from '../worker/programs.ts';
import { hideSecretsOf } from './env-secrets.ts';
import type { ReadFile } from './hooks.ts';

/** The application is set up to have no database, so a deploy has none to back up or migrate. */
export class NoDatabase extends SiterunError {
  constructor(source: string) {
    const remedy = `If the site has one, name it there, or set database.urlFile in the policy.`;
    super('DATABASE_UNUSABLE', `The application has no database, according to ${source}.`, remedy);
  }
}

export const textOf = (value: unknown): string | undefined =>
  (typeof value === 'string' || typeof value === 'number') && value !== ''
    ? String(value)
    : undefined;

/** Where a file that no commit holds belongs on the server. */
export const homeOf = (path: string, { siteRoot, policy }: Context): string =>
  join(siteRoot, policy.layout === 'releases' ? 'shared' : '.', path);

/** Throws unless one of `paths` is there. The error names the first. */
export async function requireOneOf(paths: string[], read: ReadFile, code: Context): Promise<void> {
  for (const path of paths) if ((await read(path)) !== undefined) return;
  const [path = ''] = paths;
  const remedy = `Put it at ${homeOf(path, code)}, as a file of ${code.policy.owner}'s, then deploy again.`;
  throw new SiterunError('STEP_FAILED', `The site has no ${path}.`, remedy);
}

/** `names` has each name by which the application knows a driver. */
export function driverNamed(name: string, names: Record<Driver, string[]>, source: string): Driver {
  const driver = DRIVERS.find((one) => names[one].includes(name));
  if (driver) return driver;
  const cause = `The database driver in ${source} is ${quote(name)}, and siterun can back up only MySQL, MariaDB, PostgreSQL and SQLite.`;
  const remedy =
    'Correct it there, or name commands of your own in deploy.backup and deploy.restore.';
  throw new SiterunError('DATABASE_UNUSABLE', cause, remedy);
}

/** The values of PDO::MYSQL_ATTR_SSL_*, in a PHP that is built with mysqlnd. */
const PDO = { key: 1007, certificate: 1008, ca: 1009, caFolder: 1010, verify: 1014 };

/** `base` is what relative paths start from. */
export function tlsOfPdo(attributes: unknown, base: string): Tls {
  const pdo = (attributes ?? {}) as Record<number, unknown>;
  const fileAt = (attribute: number): string | undefined => {
    const path = textOf(pdo[attribute]);
    return path && resolve(base, path);
  };
  return {
    mode: pdo[PDO.verify] === false ? 'require' : undefined,
    ca: fileAt(PDO.ca),
    caFolder: fileAt(PDO.caFolder),
    certificate: fileAt(PDO.certificate),
    key: fileAt(PDO.key),
  };
}

/** Laravel and Doctrine both keep libpq's names. */
export const tlsOfPostgresql = (settings: Record<string, unknown>): Tls => ({
  mode: textOf(settings.sslmode),
  ca: textOf(settings.sslrootcert),
  certificate: textOf(settings.sslcert),
  key: textOf(settings.sslkey),
});

const MAX_REASON_LENGTH = 500;

// An error in a .env file quotes its line, which may hold a password.
const ASKING = String.raw`
  try {
    $answer = ['answer' => (function () use ($argv) { QUESTION })()];
  } catch (Throwable $error) {
    $isInEnvFile = stripos(get_class($error), 'Dotenv') !== false;
    $answer = ['error' => $isInEnvFile ? 'a .env file is not valid' : $error->getMessage()];
  }
  echo "\n", json_encode($answer, JSON_INVALID_UTF8_SUBSTITUTE | JSON_PARTIAL_OUTPUT_ON_ERROR);`;

/** What the PHP statements in `question` return. Their output stays out of the log. */
export async function askPhp<T>(question: string, words: string[], code: Context): Promise<T> {
  hideSecretsOf(code);
  const script = ASKING.replace('QUESTION', () => question);
  const php = ['php', '-d', 'display_errors=0', '-r', script, '--', ...words];
  const { stdout } = await capture(php, code, { check: false });
  code.signal.throwIfAborted();
  const reply = parseJson(stdout.split('\n').at(-1) ?? '') as { answer?: T; error?: string } | null;
  if (reply?.answer !== undefined) return reply.answer;
  const reason = reply?.error?.slice(0, MAX_REASON_LENGTH) ?? 'PHP ended without an answer';
  const cause = `The settings of the ${code.policy.profile} application cannot be read (${reason}).`;
  const files = code.policy.application.secrets.slice(0, 1).map((path) => homeOf(path, code));
  throw new SiterunError(
    'STEP_FAILED',
    cause,
    `Check ${files.join()}, and the code's configuration.`,
  );
}
