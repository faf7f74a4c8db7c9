import { execFileSync } from 'node:child_process';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { copyTreeThroughDraft } from '../../../src/worker/artifact/copy-tree.ts';

function setUp(script) {
  const folder = mkdtempSync(join(tmpdir(), 'siterun-copy-'));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  const sh = (text) => execFileSync('bash', ['-euc', text], { cwd: folder, encoding: 'utf8' });
  sh(`mkdir from to bin; cd from; ${script}`);
  const context = {
    env: { PATH: `${folder}/bin:${process.env.PATH}` },
    signal: new AbortController().signal,
    channel: { say() {} },
  };
  const [from, to] = [join(folder, 'from'), join(folder, 'to')];
  return { sh, copy: (exclude = []) => copyTreeThroughDraft({ from, to, exclude }, context) };
}

test('files, links and empty folders are copied whatever their names', async () => {
  const { sh, copy } = setUp(`mkdir -p é/empty; echo a >-n; echo b >'é/two\nlines "q"'
    echo c >$'caf\\xe9'; install /dev/null tool; ln tool twin; ln -s é link; ln -s none dangling`);
  expect(await copy()).toBe(9);
  sh('diff -r --no-dereference from to; [ -x to/tool ]; [ ! -x to/-n ]; [ ! to/tool -ef to/twin ]');
});

test('what is excluded is left out, and its folder is still made', async () => {
  const { sh, copy } = setUp(`mkdir -p .git lib/.git é/files files
    touch .git/HEAD lib/.git/HEAD é/files/cat.jpg files/kept`);
  await copy(['**/.git', 'é/files']);
  expect(sh('cd to; find * | LC_ALL=C sort; ls -A | wc -l')).toBe('files\nfiles/kept\nlib\né\n3\n');
});

test('a copy that fails leaves nothing', async () => {
  const { sh, copy } = setUp(`mkdir lib; touch lib/a
    printf '#!/bin/sh\\necho No space left on device >&2; exit 1' >../bin/cp; chmod +x ../bin/cp`);
  await expect(copy()).rejects.toThrow(/No space left[^]*Free some space/);
  expect(sh('ls -A to')).toBe('');
});
