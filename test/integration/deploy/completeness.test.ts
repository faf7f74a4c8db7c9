import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { gzipSync } from 'node:zlib';
import { afterAll, expect, test } from 'vitest';
import { flawOfFile } from '../../../src/databases/completeness.ts';
import { useServer } from '../../support/use-server.ts';
import { startEngine } from './engines.ts';

const server = await useServer();
const folder = mkdtempSync(`${tmpdir()}/siterun-dumps-`);
afterAll(() => rmSync(folder, { recursive: true }));

function judge(bytes) {
  writeFileSync(`${folder}/dump`, bytes);
  return flawOfFile(`${folder}/dump`, {
    signal: new AbortController().signal,
    channel: { say() {} },
  });
}

await server.sh(
  `sqlite3 /tmp/db 'create table t (a); insert into t values (hex(randomblob(90000))), ("COMMIT;")'`,
);
const dumpBy = async (script) => Buffer.from(await server.sh(`${script} | base64`), 'base64');
await startEngine(server, 'postgresql');
const pgDump = await dumpBy('cd /; runuser -u postgres -- pg_dump');

test.each([
  ["sqlite3's SQL", await dumpBy('sqlite3 /tmp/db .dump'), 8],
  ['an SQLite file', await dumpBy('cat /tmp/db'), 8],
  ["pg_dump's SQL", pgDump, pgDump.length - pgDump.lastIndexOf('complete')],
])('%s is whole, packed or not, until its end is cut off', async (_, bytes, lastWords) => {
  for (const pack of [(plain) => plain, gzipSync]) {
    expect(await judge(pack(bytes))).toBeUndefined();
    for (const cut of [lastWords, bytes.length >> 1])
      expect(await judge(pack(bytes.subarray(0, -cut)))).toMatch(/^it /);
  }
});
