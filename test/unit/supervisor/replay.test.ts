import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, expect, test } from 'vitest';
import { checkNotReplayed, recordJob } from '../../../src/supervisor/admission/replay.ts';
import { makePayload } from '../../support/signer.ts';

const folder = mkdtempSync(join(tmpdir(), 'siterun-replay-'));
afterAll(() => rmSync(folder, { recursive: true }));

const HOUR = 3_600_000;
const NOON = Date.parse('2027-01-05T12:00:00Z');
const jobUntil = (time) => makePayload({ expiresAt: new Date(time).toISOString() });
const replayed = expect.objectContaining({ code: 'JOB_REPLAYED' });

test('an expired record is dropped, yet its job stays refused when the clock is set back', () => {
  const file = join(folder, 'back.json');
  const [early, late] = [jobUntil(NOON + HOUR), jobUntil(NOON + 3 * HOUR)];
  recordJob(early, file, NOON);
  recordJob(late, file, NOON + 2 * HOUR);
  expect(Object.keys(JSON.parse(readFileSync(file, 'utf8')).jobs)).toEqual([late.id]);
  recordJob(jobUntil(NOON + HOUR + 1), file, NOON);
  expect(() => checkNotReplayed(early, file)).toThrow(replayed);
  expect(() => checkNotReplayed(late, file)).toThrow(replayed);
  expect(() => checkNotReplayed(jobUntil(NOON + HOUR + 1), file)).not.toThrow();
});

test('a crash in the middle of a write leaves the last whole record in force', () => {
  const file = join(folder, 'crash.json');
  const [first, second] = [jobUntil(NOON + HOUR), jobUntil(NOON + HOUR)];
  recordJob(first, file, NOON);
  writeFileSync(`${file}.new`, '{"version":1,"forgo');
  expect(() => checkNotReplayed(first, file)).toThrow(replayed);
  recordJob(second, file, NOON);
  expect(() => checkNotReplayed(first, file)).toThrow(replayed);
});

test.each(['', '{}', '{"version":2,"forgottenUpTo":0,"jobs":{}}'])(
  'the damaged record %j refuses every job',
  (text) => {
    writeFileSync(join(folder, 'damaged.json'), text);
    expect(() => checkNotReplayed(jobUntil(NOON), join(folder, 'damaged.json'))).toThrow(
      /unreadable/,
    );
  },
);
