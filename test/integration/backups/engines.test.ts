// Backups, restores and imports on each real database.
import { describe, expect, test } from 'vitest';
import { scripts } from '../../support/server.ts';
import { useServer } from '../../support/use-server.ts';
import { startEngine } from '../deploy/engines.ts';
import { addDataSite } from './data-site.ts';

const server = await useServer();
await Promise.all(['mariadb', 'postgresql'].map((engine) => startEngine(server, engine)));

const EVERY_BYTE = Buffer.from(Array.from({ length: 256 }, (_, byte) => byte)).toString('hex');
const AWKWARD =
  "it''s \u{1f600};\n\\! touch /tmp/ran\n.shell touch /tmp/ran\nCREATE DEFINER=`x`@`y` VIEW";

/** `look` prints all rows and definitions. `works` uses the trigger, the routine and the key. */
const RICH = {
  mariadb: {
    // The client runs as root, so root is the definer of all this.
    make: `SET NAMES utf8mb4, sql_mode = 'NO_BACKSLASH_ESCAPES';
      CREATE TABLE z_parent (id INT PRIMARY KEY, body LONGBLOB, text TEXT) CHARSET utf8mb4;
      CREATE TABLE a_child (id INT, FOREIGN KEY (id) REFERENCES z_parent (id) ON DELETE CASCADE);
      INSERT INTO z_parent VALUES (1, UNHEX('${EVERY_BYTE}'), '${AWKWARD}'), (2, REPEAT(UNHEX('00ff5c27'), 500000), NULL);
      CREATE TRIGGER adopt AFTER INSERT ON z_parent FOR EACH ROW INSERT INTO a_child VALUES (NEW.id);
      INSERT INTO z_parent (id) VALUES (3);
      CREATE FUNCTION twice(n INT) RETURNS INT DETERMINISTIC RETURN 2 * n;
      CREATE PROCEDURE forget() DELETE FROM notes;
      CREATE EVENT nightly ON SCHEDULE EVERY 1 DAY STARTS '2037-01-01' DO CALL forget();
      CREATE VIEW doubled AS SELECT twice(id) AS n FROM a_child;`,
    look: `SELECT id, MD5(body), HEX(text) FROM z_parent; SELECT * FROM a_child; SHOW FULL TABLES;
      SELECT name, body FROM mysql.proc WHERE db = DATABASE() ORDER BY 1;
      SELECT name, body FROM mysql.event WHERE db = DATABASE();`,
    spoil: `DROP FUNCTION twice; DROP EVENT nightly; DROP TRIGGER adopt; DELETE FROM z_parent;
      CREATE TABLE newer (id INT, FOREIGN KEY (id) REFERENCES z_parent (id));
      CREATE VIEW newer_view AS SELECT * FROM newer; CREATE PROCEDURE newer() DO 1;`,
    escapes: ['\\! touch /tmp/ran', 'system touch /tmp/ran;', 'tee /tmp/ran'],
    load: (name) => `zcat database.sql.gz | mariadb ${name}`,
    plainDump: (name) => `mysqldump --routines --events ${name}`,
  },
  postgresql: {
    make: `CREATE TABLE z_parent (id INT PRIMARY KEY, body BYTEA, text TEXT);
      CREATE TABLE a_child (id INT REFERENCES z_parent ON DELETE CASCADE);
      INSERT INTO z_parent VALUES (1, '\\x${EVERY_BYTE}', '${AWKWARD}'), (2, decode(repeat('00ff5c27', 500000), 'hex'), NULL);
      CREATE FUNCTION adopt() RETURNS trigger LANGUAGE plpgsql
        AS $$ BEGIN INSERT INTO a_child VALUES (NEW.id); RETURN NEW; END $$;
      CREATE TRIGGER adopt AFTER INSERT ON z_parent FOR EACH ROW EXECUTE FUNCTION adopt();
      INSERT INTO z_parent (id) VALUES (3);
      CREATE FUNCTION twice(n INT) RETURNS INT LANGUAGE sql RETURN 2 * n;
      CREATE VIEW doubled AS SELECT twice(id) AS n FROM a_child;`,
    look: `SELECT id, md5(body), md5(text) FROM z_parent ORDER BY 1; TABLE a_child;
      SELECT table_name FROM information_schema.tables WHERE table_schema = 'public' ORDER BY 1;
      SELECT proname FROM pg_proc WHERE proname IN ('adopt', 'twice', 'newer') ORDER BY 1;`,
    spoil: `DROP FUNCTION twice, adopt CASCADE; DELETE FROM z_parent;
      CREATE TABLE newer (id INT REFERENCES z_parent); CREATE VIEW newer_view AS TABLE newer;
      CREATE FUNCTION newer() RETURNS INT LANGUAGE sql RETURN 1;`,
    escapes: ['\\! touch /tmp/ran', '\\unrestrict x\n\\o /tmp/ran', 'SELECT 1 \\g /tmp/ran'],
    load: (name) => `zcat database.sql.gz | PGPASSWORD=pw psql -q -h 127.0.0.1 -U ${name}`,
    plainDump: (name) => `cd /; runuser -u postgres -- pg_dump ${name}`,
  },
  sqlite: {
    make: `CREATE TABLE z_parent (id INT PRIMARY KEY, body BLOB, text TEXT);
      CREATE TABLE a_child (id INT REFERENCES z_parent ON DELETE CASCADE);
      INSERT INTO z_parent VALUES (1, x'${EVERY_BYTE}', '${AWKWARD}'), (2, randomblob(2000000), NULL);
      CREATE TRIGGER adopt AFTER INSERT ON z_parent BEGIN INSERT INTO a_child VALUES (NEW.id); END;
      INSERT INTO z_parent (id) VALUES (3);
      CREATE VIEW doubled AS SELECT 2 * id AS n FROM a_child;`,
    look: `SELECT id, hex(sha3(body)), hex(text) FROM z_parent; SELECT * FROM a_child;
      SELECT name FROM sqlite_master ORDER BY 1;`,
    spoil: `DROP TRIGGER adopt; DELETE FROM z_parent; CREATE TABLE newer (id REFERENCES z_parent);
      CREATE VIEW newer_view AS SELECT * FROM newer;`,
    escapes: ['.shell touch /tmp/ran', "ATTACH '/tmp/ran' AS x; CREATE TABLE x.t (a);"],
    load: (name) => `zcat database.sqlite.gz >/srv/${name}/site.sqlite`,
    plainDump: (name) => `sqlite3 /srv/${name}/site.sqlite .dump`,
  },
};
const WORKS = `INSERT INTO z_parent (id) VALUES (4); DELETE FROM z_parent WHERE id = 3; SELECT n FROM doubled;`;

describe.each(Object.keys(RICH))('on %s', (engine) => {
  const { make, look, spoil, escapes, load, plainDump } = RICH[engine];
  const works = (site) =>
    site.sql((engine === 'sqlite' ? 'PRAGMA foreign_keys = ON;' : '') + WORKS);

  test('blobs, views, triggers, routines and foreign keys survive every way back', async () => {
    const site = await addDataSite(server, engine);
    await site.sql(make);
    const before = await site.sql(look);
    const { backup } = await site.succeeds('backup', '--output', site.file);
    await server.sh(`${plainDump(site.name)} | gzip >/tmp/${engine}.sql.gz`);

    for (const way of [[backup], ['--input', site.file], ['--input', `/tmp/${engine}.sql.gz`]]) {
      await site.sql(spoil);
      const { warnings } = await site.succeeds('restore', ...way);
      const broken =
        engine === 'mariadb' ? [expect.stringContaining('lacks the view doubled')] : [];
      expect(warnings).toEqual(broken);
      expect(await site.sql(look), String(way)).toBe(before);
      expect(await works(site)).toBe('8');
    }

    const other = await addDataSite(server, engine);
    await other.sql('DROP TABLE notes;');
    await server.sh(`cd $(mktemp -d); tar -xf ${site.file}; ${load(other.name)}`);
    expect(await other.sql(look)).toBe(before);
  });

  test("an import runs none of the client's own commands, and one that fails is undone", async () => {
    const site = await addDataSite(server, engine);
    const start = "CREATE TABLE notes (a TEXT);\nINSERT INTO notes VALUES ('private');";
    for (const line of [...escapes, "INSERT INTO notes VALUES ('private' 1);"]) {
      await server.write(
        '/tmp/given.sql',
        `DROP TABLE IF EXISTS notes;\n${start}\n${line}\nSELECT 1;\n`,
      );
      const result = await site.siterun('restore', '--input', '/tmp/given.sql');
      expect(result, line).toMatchObject({ exit: 1, state: 'undone' });
      expect(result.shown).not.toContain('private');
      expect(await server.exists('/tmp/ran')).toBe(false);
      expect(await site.notes()).toBe('first');
    }
  });
});

test('a dump for another engine is refused', async () => {
  const [site, other] = [await addDataSite(server, 'mariadb'), await addDataSite(server)];
  await other.succeeds('backup', '--output', other.file);
  for (const file of ['/tmp/postgresql.sql.gz', '/tmp/sqlite.sql.gz', other.file]) {
    const { error, state } = await site.siterun('restore', '--input', file);
    expect(error.message).toMatch(/is for (PostgreSQL|SQLite), and the site's database is MySQL/);
    expect(state).toBe('untouched');
  }
});

test("pg_dump's INSERTs keep a value whose lines look like the dump's own", async () => {
  const site = await addDataSite(server, 'postgresql');
  await site.sql(
    "UPDATE notes SET note = E'a\\nSET SESSION AUTHORIZATION x;\\n\\\\restrict b\\nc'",
  );
  const before = await site.notes();
  await server.sh(`cd /; runuser -u postgres -- pg_dump --inserts ${site.name} >/tmp/inserts.sql`);
  await site.succeeds('restore', '--input', '/tmp/inserts.sql');
  expect(await site.notes()).toBe(before);
});

test("phpMyAdmin's dump is whole only with its COMMIT", async () => {
  const site = await addDataSite(server, 'mariadb');
  const start = '-- phpMyAdmin SQL Dump\nSTART TRANSACTION;\nCREATE TABLE `notes` (note INT);\n';
  await server.sh(`mariadb ${site.name} -e 'DROP TABLE notes'`);
  for (const [end, status] of [
    ['-- Table structure for', 'failed'],
    ['COMMIT;\n\n/*!40101 SET NAMES utf8mb4 */;\n', 'succeeded'],
  ]) {
    await server.write('/tmp/given.sql', start + end);
    expect((await site.siterun('restore', '--input', '/tmp/given.sql')).status).toBe(status);
  }
});

describe.each(['mariadb', 'postgresql'])('the password of %s', (engine) => {
  const PASSWORD = String.raw`s3cr"e\t#:@ /x`;
  const CHANGE = {
    mariadb: (name) =>
      `SET sql_mode = 'NO_BACKSLASH_ESCAPES'; ALTER USER ${name}@localhost IDENTIFIED BY '${PASSWORD}'`,
    postgresql: (name) => `ALTER ROLE ${name} PASSWORD '${PASSWORD}'`,
  };
  const AT_HOME = {
    mariadb: ['.my.cnf', String.raw`[client]${'\n'}password='s3cr"e\\t#:@ /x'`],
    postgresql: ['.pgpass', String.raw`*:*:*:*:s3cr"e\\t#\:@ /x`],
  };

  test('is explained when wrong, is in no command line or log, and may be in the home', async () => {
    const site = await addDataSite(server, engine);
    await site.sql(CHANGE[engine](site.name));
    const refused = await site.siterun('backup');
    expect(refused.error).toMatchObject({
      code: 'BACKUP_FAILED',
      message: expect.stringContaining(`/home/${site.name}/database.url`),
    });

    const spies = ['mariadb', 'mariadb-dump', 'psql', 'pg_dump'];
    for (const name of spies) {
      const spy = `#!/bin/sh\n{ echo "$@"; env; } >>/tmp/seen-${site.name}; exec /usr/bin/${name} "$@"`;
      await server.write(`/opt/spies/${name}`, spy, { mode: '755' });
    }
    await site.setPolicy({ env: { PATH: '/opt/spies:/usr/bin:/bin' } });
    await site.setUrl(site.url.replace(':pw@', `:${encodeURIComponent(PASSWORD)}@`));
    const made = await site.succeeds('backup');
    const loaded = await site.succeeds('restore', made.backup);
    const seen = await server.read(`/tmp/seen-${site.name}`);
    expect(seen).toContain(site.name);
    expect(JSON.stringify([seen, made, loaded, await site.audit()])).not.toContain('s3cr');

    await site.setUrl(site.url.replace(':pw@', '@'));
    const [name, input] = AT_HOME[engine];
    expect((await site.siterun('backup')).error.message).toContain(`~/${name}`);
    await server.sh(`cat | install -m 600 -o ${site.name} /dev/stdin /home/${site.name}/${name}`, {
      input,
    });
    await site.succeeds('backup');
  });
});

test.each([
  [
    'mariadb',
    `DELIMITER //\nBEGIN NOT ATOMIC DECLARE CONTINUE HANDLER FOR SQLEXCEPTION BEGIN END;
      FOR i IN 1..6000 DO UPDATE notes SET note = 'rewritten'; DO SLEEP(0.02); END FOR; END //`,
    'mariadb -u$USER -ppw $USER',
  ],
  [
    'postgresql',
    `DO $$ BEGIN FOR i IN 1..6000 LOOP UPDATE notes SET note = 'rewritten'; COMMIT; PERFORM pg_sleep(0.02); END LOOP; END $$`,
    'PGPASSWORD=pw psql -h 127.0.0.1',
  ],
])(
  'on %s, a loop that outlives its client is ended before a load',
  async (engine, loop, client) => {
    const site = await addDataSite(server, engine);
    const { backup } = await site.succeeds('backup');
    await server.sh(`timeout -s KILL 1 env ${client} || :`, { user: site.name, input: loop });
    expect(await site.notes()).toBe('rewritten');
    await site.succeeds('restore', backup);
    await server.sh('sleep 0.2');
    expect(await site.notes()).toBe('first');
  },
);

test("a policy's commands still make and load backups, also after database is set", async () => {
  const site = await addDataSite(server, 'mariadb');
  const own = await site.succeeds('backup');
  const login = `-u${site.name} -ppw ${site.name}`;
  const commands = scripts({ dump: `mysqldump ${login}`, load: `mysql ${login}` });
  const deploy = { backup: 'dump', restore: 'load', drainSeconds: 0 };
  await site.setPolicy({ database: undefined, deploy, ...commands });
  const theirs = await site.succeeds('backup', '--output', site.file);
  expect((await site.siterun('restore', '--input', site.file)).error.code).toBe(
    'DATABASE_UNUSABLE',
  );

  await site.sql('DELETE FROM notes');
  await site.succeeds('restore', own.backup);
  expect(await site.notes()).toBe('first');
  await site.setPolicy({});
  for (const way of [[theirs.backup], ['--input', site.file]]) {
    await site.sql('DELETE FROM notes');
    await site.succeeds('restore', ...way);
    expect(await site.notes()).toBe('first');
  }
});

test("a policy's load that fails shows its error, and none of the rows", async () => {
  const site = await addDataSite(server, 'mariadb');
  const commands = scripts({
    dump: `printf '%s\\n' 'INSERT INTO missing VALUES' "('private'),('rows');"`,
    load: `mysql -u${site.name} -ppw ${site.name}`,
  });
  await site.setPolicy({
    deploy: { backup: 'dump', restore: 'load', drainSeconds: 0 },
    ...commands,
  });
  const { shown } = await site.siterun('restore', (await site.succeeds('backup')).backup);
  expect(shown).toMatch(/ERROR 1146.*missing/);
  expect(shown).not.toContain('private');
});
