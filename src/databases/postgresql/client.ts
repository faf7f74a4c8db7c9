import { answerOf, findProgram, writeSecretFile, type Client } from '../client.ts';
import type { Connection, Target } from '../engine.ts';

const FOR_SCRIPTS = [
  '--no-psqlrc',
  '--quiet',
  '--no-align',
  '--tuples-only',
  '--set=ON_ERROR_STOP=1',
  // The longer forms quote rows.
  '--set=VERBOSITY=terse',
  '--file=-',
];

export const psql = (target: Target): Client => clientOf('psql', FOR_SCRIPTS, target);

export const pgDump = (options: string[], target: Target): Client =>
  clientOf('pg_dump', options, target);

/** The rows of a query. With no search path, every name comes with its schema. */
export async function select<Row>(query: string, target: Target): Promise<Row[]> {
  const asJson = `SET search_path = ''; SELECT coalesce(json_agg(rows), '[]') FROM (${query}) rows;`;
  return JSON.parse(await answerOf(psql(target), asJson)) as Row[];
}

function clientOf(name: string, options: string[], { connection, code }: Target): Client {
  const { database, host, port, socket, user, password, tls = {} } = connection;
  const passwordLine = password && `*:*:*:*:${password.replace(/[\\:]/g, '\\$&')}\n`;
  // On the command line, a database's name could be taken for a whole connection string.
  const variables = {
    PGDATABASE: database,
    PGHOST: socket ?? host,
    PGPORT: port,
    PGUSER: user,
    PGPASSFILE: passwordLine && writeSecretFile(passwordLine, code),
    PGSSLMODE: tls.mode,
    PGSSLROOTCERT: tls.ca,
    PGSSLCERT: tls.certificate,
    PGSSLKEY: tls.key,
    PGCLIENTENCODING: 'UTF8',
    PGCONNECT_TIMEOUT: '30',
    PGAPPNAME: 'siterun',
  };
  const given = Object.entries(variables).filter((pair): pair is [string, string] => !!pair[1]);
  return {
    command: [findProgram([name], 'postgresql-client', code), '--no-password', ...options],
    env: Object.fromEntries(given),
    code,
    remedyFor: (complaint) => remedyFor(complaint, connection),
  };
}

function remedyFor(complaint: string, { source, password }: Connection): string | undefined {
  if (complaint.includes('server version')) return "Install the client of the server's version.";
  if (complaint.includes(String.raw`invalid command \restrict`))
    return "This psql is too old to turn its own commands off. Install the distribution's update.";
  if (!/connection to server|could not (connect|translate)/.test(complaint)) return undefined;
  const where = password ? '' : " Its password belongs there, or in the owner's ~/.pgpass.";
  return `Check that the server runs, and the address and the account in ${source}.${where}`;
}
