import { isAbsolute } from 'node:path';
import { reasonOf, SiterunError } from '../protocol/errors.ts';
import { decodeText } from '../protocol/plain-text.ts';
import { readAtMost } from '../system/files.ts';
import { DATABASES, DRIVERS } from './databases.ts';
import type { Connection } from './engine.ts';

const MAX_FILE_BYTES = 16 * 1024;
const FORMS = 'mysql://USER:PASSWORD@HOST/NAME, the same with pgsql://, or sqlite:///PATH';

/** The last @ ends the password, so one that was not percent-encoded still reads rightly. */
const SERVER_URL =
  /^(?:(?<user>[^:]*)(?::(?<password>.*))?@)?(?<host>\[[^\]]*\]|[^:/?@]*)(?::(?<port>\d+))?\/(?<database>[^/?@]+)(?:\?(?<query>[^@]*))?$/;

export function readUrlFile(file: string): Connection {
  let text: string;
  try {
    text = decodeText(readAtMost(file, MAX_FILE_BYTES));
  } catch (error) {
    const cause = `The site's owner cannot read ${file} (${reasonOf(error)}), which database.urlFile names.`;
    const remedy = `Make it the owner's, at mode 0600, with one line: ${FORMS}`;
    throw new SiterunError('DATABASE_UNUSABLE', cause, remedy);
  }
  return parseUrl(text.trim(), file);
}

/** An error quotes no part of it, since any part may be a password. */
export function parseUrl(url: string, source: string): Connection {
  const [, scheme = '', rest = ''] = /^([\w-]+):\/\/(.*)$/.exec(url) ?? [];
  const driver = DRIVERS.find((one) => DATABASES[one].schemes.includes(scheme.toLowerCase()));
  if (driver === 'sqlite') {
    const database = decoded(rest.replace(/\?.*/, '')).replace(/^\/+/, '/');
    if (isAbsolute(database)) return { driver, database, source };
  }
  const parts = SERVER_URL.exec(rest)?.groups;
  if (!driver || driver === 'sqlite' || !parts) {
    const cause = `${source} holds no database URL that siterun knows.`;
    throw new SiterunError('DATABASE_UNUSABLE', cause, `Write it as one line: ${FORMS}`);
  }

  const query = new URLSearchParams(parts.query);
  const option = (...names: string[]): string | undefined =>
    names.map((name) => query.get(name)).find(Boolean) ?? undefined;
  const given = (part?: string): string | undefined => (part ? decoded(part) : undefined);
  return {
    driver,
    database: decoded(parts.database ?? ''),
    host: option('host') ?? given(parts.host?.replace(/^\[|\]$/g, '')),
    port: parts.port,
    socket: option('unix_socket', 'socket'),
    user: given(parts.user),
    password: given(parts.password),
    tls: {
      mode: option('sslmode'),
      ca: option('sslrootcert', 'ssl-ca'),
      certificate: option('sslcert', 'ssl-cert'),
      key: option('sslkey', 'ssl-key'),
    },
    source,
  };
}

/** As PHP does it: a percent sign that starts no escape stands for itself. */
function decoded(text: string): string {
  return text.replace(/(%[0-9a-f]{2})+/gi, (escapes) =>
    Buffer.from(escapes.replaceAll('%', ''), 'hex').toString(),
  );
}
