// Questions that are put several at a time have the answers that they would have alone.
import { spawnSync } from 'node:child_process';
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { afterAll, describe, expect, test } from 'vitest';
import { learnAccountsOf } from '../../../../src/admin/doctor/account-batches.ts';
import { PLAINLY_KNOWN } from '../../../../src/admin/doctor/plainly-known.ts';
import { succeedingAmong } from '../../../../src/admin/doctor/screening.ts';
import { sideBySide } from '../../../../src/admin/doctor/side-by-side.ts';
import { findUser, groupsOf, rememberAccounts } from '../../../../src/system/accounts.ts';

const folder = mkdtempSync(join(tmpdir(), 'siterun-'));
afterAll(() => rmSync(folder, { recursive: true }));

test('an account that is missing from a batch shifts no answer', () => {
  const owners = ['daemon', 'no-such-user', 'nobody'];
  const answers = () => owners.map((owner) => [findUser(owner), groupsOf(owner)]);
  const alone = answers();
  rememberAccounts();
  learnAccountsOf(owners.map((owner) => ({ owner, group: owner, callers: [], application: {} })));
  expect(answers()).toEqual(alone);
});

test('answers come in order, and a failure ends the asking', async () => {
  const [asked, answered] = [[], []];
  async function ask(item) {
    asked.push(item);
    if (item === 1) await nextTurn();
    if (item === 3) throw new Error('no answer');
    return item * 10;
  }
  async function readAll() {
    for await (const pair of sideBySide([1, 2, 3, 4, 5, 6, 7], ask, 3)) answered.push(pair.join());
  }
  await expect(readAll()).rejects.toThrow('no answer');
  expect(answered).toEqual(['1,10', '2,20']);
  expect(asked).toEqual([1, 2, 3, 4, 5]);
});

test('a screened command gets its words as they are, runs once, and cannot answer for another', async () => {
  const log = join(folder, 'log');
  const words = ['', 'a b', '$(false)', '*', "'\n"];
  const logging = ['sh', '-c', 'printf "<%s>" "$@" >>"$0"', log, ...words];
  const printing = ['sh', '-c', 'echo 0; echo 0; exit 1'];
  const many = Array.from({ length: 30 }, (_, number) => ['test', `${number}`, '-ne', '27']);
  const succeeded = await succeedingAmong([logging, printing, ['no-such'], logging, ...many]);
  expect(succeeded).toEqual([true, false, false, true, ...many.map((_, number) => number !== 27)]);
  expect(readFileSync(log, 'utf8')).toBe(words.map((word) => `<${word}>`).join(''));
});

describe('a host key is plainly known', () => {
  // Stand-ins, which print the settings and the file's lines for a name.
  writeFileSync(join(folder, 'ssh'), '#!/bin/sh\necho "$SETTINGS"', { mode: 0o755 });
  writeFileSync(join(folder, 'ssh-keygen'), '#!/bin/sh\ngrep -F "$2 " "$4"', { mode: 0o755 });
  writeFileSync(join(folder, 'own'), 'forge key\n[far]:2222 key\n@revoked old key\n');
  writeFileSync(join(folder, 'global'), 'common key\n');

  test.each([
    [{ hostname: 'forge' }, '', true],
    [{ hostname: 'common' }, '', true],
    [{ hostname: 'far', port: 2222 }, '', true],
    [{ hostname: 'stranger' }, '', false],
    [{ hostname: 'forge', port: 2222 }, '', false],
    [{ hostname: 'old' }, '', false],
    [{ hostname: 'forge', hostkeyalias: 'other' }, '', false],
    [{ hostname: 'forge', userknownhostsfile: 'own' }, '', false],
    [{ hostname: 'forge' }, '/no/such/file', false],
  ])("with %j and the policy's file %j: %s", (changes, file, expected) => {
    const settings = {
      port: 22,
      userknownhostsfile: '~/own ~/second',
      globalknownhostsfile: join(folder, 'global'),
      ...changes,
    };
    const lines = Object.entries(settings).map((pair) => pair.join(' '));
    const env = { PATH: `${folder}:/usr/bin:/bin`, HOME: folder, SETTINGS: lines.join('\n') };
    const { status } = spawnSync('sh', ['-c', PLAINLY_KNOWN, 'sh', file], { env, cwd: folder });
    expect(status === 0).toBe(expected);
  });
});
