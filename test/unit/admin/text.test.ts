import { execFileSync } from 'node:child_process';
import * as fc from 'fast-check';
import { expect, test } from 'vitest';
import { shellLine } from '../../../src/admin/command-line.ts';
import { parseGitConfig } from '../../../src/admin/site/git-config.ts';
import { withoutUrlSecrets } from '../../../src/admin/url-secrets.ts';

test('a printed command gives bash the very words, on one line with no control character', async () => {
  const unit = fc.constantFrom(...`ab '"\\$\`!*?~#;&|<>(){}[]\n\r\t\x1b\x7fé\u202e日`);
  const words = await fc.sample(fc.string({ unit }), { numRuns: 500, seed: 1 });
  const line = shellLine('printf', '%s\\0', ...words);
  expect(line).not.toMatch(/\p{C}/u);
  expect(execFileSync('bash', ['-c', line]).toString().split('\0').slice(0, -1)).toEqual(words);
});

test.each([
  '[remote "origin"]\n\turl = /srv/a.git # comment\n',
  '[REMOTE "origin"] URL="/srv/a #b;.git" ; comment\r\n',
  '[remote "origin"]\nurl = /srv/a\\\n.git\n',
  '[remote "Origin"]\nurl = /no\n[remote "origin"]\n#url = /no\nurl = /srv/\\"a\\\\.git\n',
  '[remote.origin]\nurl = /srv/a.git\n',
])('%j reads as git reads it', (input) => {
  const real = execFileSync('git', ['config', '--file', '-', 'remote.origin.url'], { input });
  expect(`${parseGitConfig(input).get('remote.origin.url')}\n`).toBe(real.toString());
});

test.each([
  ['https://user:p@ss@host/a@b', 'https://host/a@b'],
  ['https://ghp_abc@github.com/a', 'https://github.com/a'],
  ['ssh://git:secret@host:22/a', 'ssh://git@host:22/a'],
  ['x mysql://app:secret@db/app y', 'x mysql://app@db/app y'],
  ['https://user@host/a', 'https://user@host/a'],
  ['ssh://git@host:2222/a', 'ssh://git@host:2222/a'],
  ['git@host:a.git', 'git@host:a.git'],
])('%s without its secret is %s', (url, clean) => {
  expect(withoutUrlSecrets(url)).toBe(clean);
});
