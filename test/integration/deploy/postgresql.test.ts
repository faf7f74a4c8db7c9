// The undo's load of a backup on PostgreSQL, where much of a database may be an administrator's.
import { expect, test } from 'vitest';
import { scripts } from '../../support/server.ts';
import { useServer } from '../../support/use-server.ts';
import { AS_POSTGRES, ENGINES } from './engines.ts';
import { BAD_UPDATE, DEPLOY, detailsOf, ROLLBACK, startWeb } from './web.ts';

const server = await useServer();
const addWebSite = await startWeb(server, ['postgresql']);

const asAdministrator = ({ name }, input) => server.sh(`${AS_POSTGRES} ${name}`, { input });

/** A site whose update fails, and whose `table` cannot be loaded until `mend` is called. */
async function siteThatCannotLoad(table, definition) {
  const site = await addWebSite({ engine: 'postgresql' });
  const setDivisor = (value) =>
    asAdministrator(site, `ALTER ROLE ${site.name} SET test.divisor = ${value}`);
  await setDivisor(1);
  await site.sql(`CREATE FUNCTION fits(TEXT) RETURNS BOOLEAN IMMUTABLE LANGUAGE sql
      AS $$ SELECT length($1) / current_setting('test.divisor')::INT > 0 $$;
    ${definition}; INSERT INTO ${table} VALUES ('private')`);
  await setDivisor(0);
  await site.publish(BAD_UPDATE);
  return { site, mend: () => setDivisor(1) };
}

test.each([
  ['rows', 'CREATE TABLE pages (text TEXT CHECK (fits(text)))'],
  ['an index', 'CREATE TABLE pages (text TEXT); CREATE INDEX ON pages (fits(text))'],
])('an undo that cannot load %s says so, and is finished once it can be', async (_, definition) => {
  const { site, mend } = await siteThatCannotLoad('pages', definition);
  const failed = await site.run(DEPLOY);
  expect(detailsOf(failed)).toMatchObject({ state: 'unfinished', maintenance: true });
  expect(failed.error.message).toContain('division by zero');
  expect(JSON.stringify(failed)).not.toContain('private');
  expect((await site.visit()).status).toBe(503);

  await mend();
  await site.ok(ROLLBACK);
  expect(await site.visit()).toMatchObject({ status: 200, edition: '1', notes: ['first'] });
  expect(await site.sql('SELECT text FROM pages')).toBe('private');
});

test('an undo drops hundreds of new tables', async () => {
  const site = await addWebSite({ engine: 'postgresql' });
  await site.publish(
    `{ seq -f 'CREATE TABLE t%g ()' 600; echo 'NO SUCH STATEMENT'; } >updates/1.sql`,
  );
  expect(detailsOf(await site.run(DEPLOY)).state).toBe('undone');
  expect(await site.tables()).toEqual(['notes', 'state']);
});

test('a bad row in a cache table does not hold up the undo', async () => {
  const definition = 'CREATE TABLE cache_page (cid TEXT CHECK (fits(cid)))';
  const { site } = await siteThatCannotLoad('cache_page', definition);
  expect(detailsOf(await site.run(DEPLOY)).state).toBe('undone');
  expect(await site.sql('SELECT count(*) FROM cache_page')).toBe('0');
});

test('a visitor cannot write into a table that is half loaded', async () => {
  const site = await addWebSite({ engine: 'postgresql' });
  // The rows of "slow" load after those of "log", and before its sequence and its key.
  await site.sql(`CREATE TABLE log (id SERIAL PRIMARY KEY); INSERT INTO log DEFAULT VALUES;
    CREATE TABLE slow (a INT CHECK (pg_sleep(1)::TEXT = '')); INSERT INTO slow VALUES (1)`);
  await site.publish(BAD_UPDATE);
  const visitor = server.sh(`until [ -e /tmp/enough ] || [ $SECONDS -gt 120 ]; do
    ${ENGINES.postgresql.client(site.name)} -c 'INSERT INTO log DEFAULT VALUES' || :; sleep 0.1; done`);
  const result = await site.run(DEPLOY);
  await server.sh('touch /tmp/enough');
  await visitor;
  expect(detailsOf(result).state).toBe('undone');
  expect(await site.sql("SELECT indexname FROM pg_indexes WHERE tablename = 'log'")).toBe(
    'log_pkey',
  );
});

test('an undo drops what is newer in every schema of the site, and a newer schema too', async () => {
  const site = await addWebSite({ engine: 'postgresql' });
  await site.sql('CREATE SCHEMA own; CREATE TABLE own."Old" (a INT)');
  await site.publish(`printf '%s\\n' 'CREATE TABLE own.newer (a INT)' 'CREATE SCHEMA other' \\
    'CREATE VIEW own.v AS TABLE own."Old"' 'NO SUCH STATEMENT' >updates/1.sql`);
  expect(detailsOf(await site.run(DEPLOY)).state).toBe('undone');
  expect(
    await site.sql("SELECT table_name FROM information_schema.tables WHERE table_schema = 'own'"),
  ).toBe('Old');
  expect(await site.sql("SELECT nspname FROM pg_namespace WHERE nspname LIKE 'o%'")).toBe('own');
});

test("an extension's own table does not hold up the undo, and a lost view is named", async () => {
  const site = await addWebSite({ engine: 'postgresql' });
  // As PostGIS has spatial_ref_sys.
  await asAdministrator(
    site,
    `CREATE SCHEMA admin; CREATE TABLE admin.settings (a INT);
    ALTER EXTENSION pg_trgm ADD TABLE admin.settings;
    UPDATE pg_extension SET extconfig = ARRAY['admin.settings'::regclass], extcondition = '{""}' WHERE extname = 'pg_trgm';
    CREATE VIEW admin.report AS TABLE notes;
    GRANT USAGE ON SCHEMA admin TO PUBLIC; GRANT SELECT ON ALL TABLES IN SCHEMA admin TO PUBLIC`,
  );
  await site.publish(BAD_UPDATE);
  const result = await site.run(DEPLOY);
  expect(detailsOf(result).state).toBe('undone');
  expect(result.warnings).toEqual([expect.stringContaining('view admin.report')]);
  expect(await site.visit()).toMatchObject({ status: 200, notes: ['first'] });
});

test("a policy's own restore command changes nothing when it fails", async () => {
  const site = await addWebSite({ engine: 'postgresql' });
  const login = 'export PGPASSWORD=pw PGHOST=127.0.0.1';
  await site.setDeploy(
    { backup: 'dump', restore: 'load' },
    scripts({
      dump: `${login}; pg_dump --clean --if-exists`,
      load: `${login}; psql --single-transaction -v ON_ERROR_STOP=1 -f -`,
    }),
  );
  await site.publish(BAD_UPDATE);
  expect(detailsOf(await site.run(DEPLOY)).state).toBe('unfinished');
  expect(await site.sql('TABLE notes')).toBe('first\nupdated');

  await asAdministrator(site, 'DROP EXTENSION pg_trgm');
  await site.sql('CREATE EXTENSION pg_trgm');
  await site.ok(ROLLBACK);
  expect(await site.sql('TABLE notes')).toBe('first');
});

test('a backup with more tables than one transaction may lock is loaded without one', async () => {
  await server.sh(`pg_ctlcluster 17 main restart \\
    -o '-c fsync=off -c max_locks_per_transaction=10 -c max_connections=20' >/dev/null 2>&1`);
  const site = await addWebSite({ engine: 'postgresql' });
  await site.sql(`SELECT format('CREATE TABLE t%s (a TEXT PRIMARY KEY)', n) FROM generate_series(1, 100) n \\gexec
    SELECT format('CREATE INDEX ON t%s (a)', n) FROM generate_series(1, 100) n, generate_series(1, 15) \\gexec`);
  await site.publish(BAD_UPDATE);
  const result = await site.run(DEPLOY);
  expect(detailsOf(result).state).toBe('undone');
  expect(result.warnings).toEqual([expect.stringContaining('max_locks_per_transaction')]);
  expect(await site.visit()).toMatchObject({ status: 200, notes: ['first'] });
  expect(await site.tables()).toHaveLength(102);
});
