// The real databases that a test site can have. Each entry's scripts run as root in the throwaway host.
export const AS_POSTGRES = 'cd /; runuser -u postgres -- psql -qAt -v ON_ERROR_STOP=1';

export const ENGINES = {
  sqlite: {
    create: (name) => `install -d -m 2770 -o ${name} -g www-data /srv/${name}
      install -m 660 -o ${name} -g www-data /dev/null /srv/${name}/site.sqlite`,
    client: (name) => `sqlite3 /srv/${name}/site.sqlite`,
    dsn: (name) => `sqlite:/srv/${name}/site.sqlite`,
    listTables: '.tables',
  },
  mariadb: {
    start: `install -d -o mysql /run/mysqld
      setsid -f mariadbd --user=mysql --skip-networking >/dev/null 2>&1`,
    isUp: 'mariadb -e "select 1"',
    create: (name) =>
      `mariadb -e "create database ${name}; grant all on ${name}.* to ${name}@localhost identified by 'pw'"`,
    client: (name) => `mariadb -N ${name}`,
    dsn: (name) => `mysql:unix_socket=/run/mysqld/mysqld.sock;dbname=${name}`,
    listTables: 'show tables',
  },
  postgresql: {
    start: `install -d -o postgres /run/postgresql
      pg_ctlcluster 17 main start -o '-c fsync=off -c ssl=off' >/dev/null 2>&1`,
    isUp: 'pg_isready',
    // Drupal needs pg_trgm. An administrator made it, so the site's role cannot drop or remake it.
    create: (name) => `${AS_POSTGRES} -c "create role ${name} login password 'pw'" \\
      -c "create database ${name} owner ${name}" -c '\\c ${name}' -c 'create extension pg_trgm'`,
    client: (name) => `PGPASSWORD=pw psql -qAt -v ON_ERROR_STOP=1 -h 127.0.0.1 -U ${name}`,
    dsn: (name) => `pgsql:host=127.0.0.1;dbname=${name}`,
    listTables: "select tablename from pg_tables where schemaname = 'public'",
  },
};

export async function startEngine(server, engine) {
  await server.sh(ENGINES[engine].start);
  await server.until(ENGINES[engine].isUp, 120);
}
