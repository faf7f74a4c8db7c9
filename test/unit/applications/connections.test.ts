import { expect, test } from 'vitest';
import * as laravel from '../../../src/applications/laravel/database.ts';
import { NoDatabase } from '../../../src/applications/settings.ts';
import * as symfony from '../../../src/applications/symfony/database.ts';

const read = ({ connectionIn }, settings) => connectionIn(settings, '/code', '.env');

test.each([
  [
    laravel,
    { driver: 'mariadb', host: 'reader', write: { host: ['a', 'b'] }, port: 3307 },
    { driver: 'mysql', host: 'a', port: '3307' },
  ],
  [laravel, { driver: 'mysql', options: { 1009: 'ca.pem' } }, { tls: { ca: '/code/ca.pem' } }],
  [
    laravel,
    { driver: 'sqlite', database: 'database/a.sqlite' },
    { database: '/code/database/a.sqlite' },
  ],
  [
    symfony,
    { driver: 'pdo_pgsql', primary: { host: 'a', dbname: 'b' }, sslmode: 'require' },
    { host: 'a', database: 'b', tls: { mode: 'require' } },
  ],
  [
    symfony,
    { driver: 'pdo_mysql', url: 'postgresql://u:p%40@h/d' },
    { driver: 'pgsql', password: 'p@' },
  ],
])('the connection in settings %#', (application, settings, connection) => {
  expect(read(application, settings)).toMatchObject(connection);
});

test('no database is told from one that siterun does not know', () => {
  expect(() => read(laravel, { driver: null })).toThrow(NoDatabase);
  expect(() => read(symfony, [])).toThrow(NoDatabase);
  expect(() => read(symfony, { driver: 'oci8' })).toThrow(
    /driver in .env is "oci8".*deploy.backup/,
  );
});
