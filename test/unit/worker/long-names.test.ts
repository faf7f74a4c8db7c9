import { execFileSync } from 'node:child_process';
import {
  mkdirSync,
  mkdtempSync,
  readFileSync,
  readlinkSync,
  rmSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { CHUNK_BYTES, unpack } from '../../../src/worker/artifact/unpack.ts';

const context = {
  policy: { artifact: { maxUnpackedSize: '1G', maxEntries: 100 } },
  signal: new AbortController().signal,
  channel: { say() {} },
};

/** Packs the files in their order with GNU tar, and returns where siterun unpacked them. */
async function roundTrip(format, files, links = {}) {
  const folder = mkdtempSync(join(tmpdir(), 'siterun-tar-'));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  for (const [path, contents] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, 'in', path)), { recursive: true });
    writeFileSync(join(folder, 'in', path), contents);
  }
  for (const [path, target] of Object.entries(links)) symlinkSync(target, join(folder, 'in', path));
  const names = Object.keys({ ...files, ...links });
  execFileSync('tar', [`--format=${format}`, '-cf', '../a.tar', '--no-unquote', ...names], {
    cwd: join(folder, 'in'),
    env: { ...process.env, LC_ALL: 'C.UTF-8' },
  });
  await unpack(join(folder, 'a.tar'), join(folder, 'out'), context);
  return join(folder, 'out');
}

test.each(['pax', 'gnu'])('%s: a long name survives wherever a read ends in it', async (format) => {
  for (const start of ['a', 'ab', 'abc']) {
    const name = `${start}/${Array(7).fill('日本語のフォルダ名'.repeat(3)).join('/')}/pic.jpg`;
    for (let blocks = 2; blocks <= 6; blocks++) {
      const out = await roundTrip(format, {
        first: 'x'.repeat(CHUNK_BYTES - blocks * 512),
        [name]: 'pic',
      });
      expect(readFileSync(join(out, name), 'utf8')).toBe('pic');
    }
  }
});

test('a long name or target keeps its line break', async () => {
  const name = `${'a'.repeat(70)}/${'é'.repeat(50)}\nc.txt`;
  const out = await roundTrip('pax', { [name]: 'text', after: 'more' }, { link: name });
  expect(readFileSync(join(out, name), 'utf8')).toBe('text');
  expect(readFileSync(join(out, 'after'), 'utf8')).toBe('more');
  expect(readlinkSync(join(out, 'link'))).toBe(name);
});

test('a file in which no block starts a character arrives whole', async () => {
  const contents = Buffer.alloc(5 * 1024 * 1024, 0x80);
  const out = await roundTrip('gnu', { contents });
  expect(readFileSync(join(out, 'contents')).equals(contents)).toBe(true);
});
