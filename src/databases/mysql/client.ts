import { answerOf, findProgram, writeSecretFile, type Client } from '../client.ts';
import type { Connection, Target } from '../engine.ts';

const PACKAGE = 'mariadb-client or mysql-client';

/** --binary-mode turns the client's own commands off, but for DELIMITER and the character set. */
const FOR_SCRIPTS = [
  '--binary-mode',
  '--local-infile=0',
  '--skip-force',
  '--skip-reconnect',
  '--batch',
  '--skip-column-names',
  '--comments',
];

export const quoteName = (name: string): string => `\`${name.replaceAll('`', '``')}\``;

export function sqlClient(target: Target): Client {
  const program = findProgram(['mariadb', 'mysql'], PACKAGE, target.code);
  return clientOf(program, [...FOR_SCRIPTS, `--database=${target.connection.database}`], target);
}

export function dumpClient(options: string[], tables: string[], target: Target): Client {
  const program = findProgram(['mariadb-dump', 'mysqldump'], PACKAGE, target.code);
  return clientOf(program, [...options, '--', target.connection.database, ...tables], target);
}

/** Each row's columns. They travel in hexadecimal, since a name may hold any character. */
export async function select(columns: string[], rest: string, target: Target): Promise<string[][]> {
  const encoded = columns.map((column) => `HEX(CONVERT(IFNULL(${column}, '') USING utf8mb4))`);
  const answer = await answerOf(sqlClient(target), `SELECT ${encoded.join(', ')} ${rest};`);
  const lines = answer.split('\n').slice(0, -1);
  return lines.map((line) => line.split('\t').map((hex) => Buffer.from(hex, 'hex').toString()));
}

function clientOf(program: string, words: string[], { connection, code }: Target): Client {
  const { password } = connection;
  const secret = password && `[client]\npassword="${escaped(password)}"\n`;
  return {
    command: [
      program,
      ...(secret ? [`--defaults-extra-file=${writeSecretFile(secret, code)}`] : []),
      ...addressOf(connection),
      '--default-character-set=utf8mb4',
      '--max-allowed-packet=1G',
      ...words,
    ],
    // The owner's ~/.my.cnf is read last, so it counts only where the site names no password.
    env: secret ? { HOME: code.tmp } : {},
    code,
    remedyFor: (complaint) => remedyFor(complaint, connection),
  };
}

function escaped(value: string): string {
  return value.replace(/[\\"]/g, '\\$&').replaceAll('\n', '\\n').replaceAll('\r', '\\r');
}

function addressOf({ host = 'localhost', port, socket, user, tls = {} }: Connection): string[] {
  // To PHP, localhost means the socket whatever the port. To the client, a port means TCP.
  const usesSocket = socket !== undefined || host === 'localhost';
  const options = {
    ...(usesSocket ? { protocol: 'socket', host: 'localhost', socket } : { host, port }),
    user,
    'ssl-ca': tls.ca,
    'ssl-capath': tls.caFolder,
    'ssl-cert': tls.certificate,
    'ssl-key': tls.key,
  };
  // Like PHP, it checks the server's certificate only if it is given an authority.
  const verifies = (tls.ca ?? tls.caFolder) !== undefined && tls.mode !== 'require';
  return [
    ...Object.entries(options).flatMap(([name, value]) => (value ? `--${name}=${value}` : [])),
    ...(verifies ? [] : ['--loose-skip-ssl-verify-server-cert']),
  ];
}

function remedyFor(complaint: string, { source, password }: Connection): string | undefined {
  const code = Number(/(?:ERROR|error:) (\d{4})\b/.exec(complaint)?.[1]);
  if (code === 1045 || code === 1698) {
    const where = password ? '' : " Its password belongs there, or in the owner's ~/.my.cnf.";
    return `Check the account in ${source}.${where}`;
  }
  if (code === 1044 || code === 1049)
    return `Check the database's name in ${source}, and that the account is granted all on it.`;
  if (code === 2002 || code === 2003 || code === 2005)
    return `Check that the server runs, and its address in ${source}.`;
  return undefined;
}
