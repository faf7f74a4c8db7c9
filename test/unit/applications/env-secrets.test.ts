import { expect, test } from 'vitest';
import { secretsIn } from '../../../src/applications/env-secrets.ts';

test('the secrets of a .env file, in each form that an error may quote', () => {
  const lines = [
    'APP_NAME=Guestbook',
    'MAIL_PASSWORD=two words',
    'export APP_KEY="base64:abcdef"',
    'REDIS_PASSWORD=null',
    "DATABASE_URL='mysql://me:p%40secret%25x@localhost/db'",
  ];
  expect(secretsIn(lines.join('\r\n'))).toEqual([
    'two words',
    'base64:abcdef',
    'p%40secret%25x',
    'p@secret%x',
    '40secret',
  ]);
});
