import { expect, test } from 'vitest';
import { withoutPasswords } from '../../../src/admin/exec/passwords.ts';

test.each([
  ['wp|user|update|1|--user_pass=a b', 'wp|user|update|1|--user_pass=****'],
  ['tool|--token|abc|next', 'tool|--token|****|next'],
  ['env|MYSQL_PWD=a b|true', 'env|MYSQL_PWD=****|true'],
  ['mysql|-uapp|-pabc|shop', 'mysql|-uapp|-p****|shop'],
  ['drush|upwd|admin|abc|-y', 'drush|upwd|admin|****|-y'],
  ['psql|postgres://app:abc@db/shop', 'psql|postgres://app@db/shop'],
  [`sh|-c|PGPASSWORD='a b' psql shop`, 'sh|-c|PGPASSWORD=**** psql shop'],
  [
    'sh|-c|a --extra=--password=abc --secret abc; b',
    'sh|-c|a --extra=--password=**** --secret **** b',
  ],
  ['sh|-c|mariadb -pabc shop', 'sh|-c|mariadb -p**** shop'],
  [`mysql|-e|ALTER USER a IDENTIFIED BY 'abc'`, `mysql|-e|ALTER USER a IDENTIFIED BY '****'`],
])('%s is masked', (given, logged) => {
  expect(withoutPasswords(given.split('|')).join('|')).toBe(logged);
});

test.each(['find|.|-print', 'mysql|-p|shop', 'mysql|--password|--batch', 'cat|/etc/passwd|a=b'])(
  '%s is logged as it is',
  (given) => expect(withoutPasswords(given.split('|')).join('|')).toBe(given),
);
