import { expect, test } from 'vitest';
import { resolveUrl } from '../../../src/worker/git/submodules.ts';

test.each([
  ['../lib.git', 'git@host:web/site.git', 'git@host:web/lib.git'],
  ['../lib.git', 'git@host:site.git', 'git@host:lib.git'],
  ['../../a/lib', 'https://host/web/site.git/', 'https://host/a/lib'],
  ['./lib', 'ssh://host:22/site', 'ssh://host:22/site/lib'],
  ['../../../../lib', '/srv/site.git', '/lib'],
  ['https://other/lib', '/srv/site.git', 'https://other/lib'],
])('%s beside %s is %s', (url, origin, resolved) => {
  expect(resolveUrl(url, origin)).toBe(resolved);
});
