import { expect, test } from 'vitest';
import { isGoodStatus, sameSiteAt } from '../../../src/deploy/visit.ts';

test.each([
  [200, undefined, true],
  [302, 200, true],
  [404, undefined, true],
  [401, 401, true],
  [404, 200, false],
  [500, 500, false],
])('with status auto, %s after %s', (status, before, isGood) => {
  expect(isGoodStatus(status, 'auto', before)).toBe(isGood);
});

test.each([
  ['/login?to=1', 'http://127.0.0.1:81/login?to=1'],
  ['http://a.org:8080/en', 'http://127.0.0.1:81/en'],
  ['https://a.org/', undefined],
  ['//b.org/', undefined],
  ['http://[', undefined],
  [undefined, undefined],
])('a redirect to %s', (location, next) => {
  expect(sameSiteAt(location, { url: 'http://127.0.0.1:81/', host: 'a.org' })).toBe(next);
});
