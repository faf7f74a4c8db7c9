import { expect, test } from 'vitest';
import { connectionIn as ofDrupal } from '../../../src/applications/drupal/database.ts';
import { connectionIn as ofWordPress } from '../../../src/applications/wordpress/database.ts';
import { parseUrl } from '../../../src/databases/url.ts';

test.each([
  [
    'mariadb://u:p@db:3307/n',
    { driver: 'mysql', user: 'u', password: 'p', host: 'db', port: '3307' },
  ],
  ['mysql://u:a@b/c:%41%zz@db/n', { password: 'a@b/c:A%zz', host: 'db', database: 'n' }],
  ['mysql://u@localhost/n?unix_socket=/run/s', { password: undefined, socket: '/run/s' }],
  [
    'postgresql://u:p@[::1]/n?sslmode=require',
    { driver: 'pgsql', host: '::1', tls: { mode: 'require' } },
  ],
  ['postgres:///n?host=/run/postgresql', { host: '/run/postgresql', user: undefined }],
  ['sqlite:////srv/a%20b.db', { driver: 'sqlite', database: '/srv/a b.db' }],
])('the URL %s', (url, connection) => {
  expect(parseUrl(url, 'file')).toMatchObject(connection);
});

test.each(['oracle://u:secret@db/n', 'mysql://u:secret@db', 'sqlite://secret.db', 'secret'])(
  '%s is refused without being quoted',
  (url) => {
    expect(() => parseUrl(url, 'file')).toThrow(/^file holds no database URL(?!.*secret)/);
  },
);

test.each([
  ['db:3307', { host: 'db', port: '3307' }],
  ['localhost:/run/s', { host: 'localhost', socket: '/run/s' }],
  ['p:[::1]:3307', { host: '::1', port: '3307' }],
])("WordPress's DB_HOST %s", (DB_HOST, connection) => {
  expect(ofWordPress({ DB_NAME: 'n', DB_HOST }, 'file')).toMatchObject(connection);
});

test("Drupal's paths start from the docroot", () => {
  expect(ofDrupal({ driver: 'sqlite', database: '../a.db' }, '/site/web', '').database).toBe(
    '/site/a.db',
  );
  const settings = { driver: 'mysql', database: 'n', port: 3307, pdo: { 1009: 'ca.pem' } };
  expect(ofDrupal(settings, '/site/web', '')).toMatchObject({
    port: '3307',
    tls: { ca: '/site/web/ca.pem' },
  });
});
