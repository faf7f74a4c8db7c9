import { expect, test } from 'vitest';
import { NAMED_BY_FLAG, withSiteArgument } from '../../../src/cli/site-choice.ts';
import { SiterunError } from '../../../src/protocol/errors.ts';
import { makeResult } from '../../../src/protocol/events.ts';
import { LabelledLines } from '../../../src/report/labelled-lines.ts';
import { resultOfAll, sitesTable } from '../../../src/report/sites-table.ts';

test("a site's error stays on its own row, as text", () => {
  const error = new SiterunError('STEP_FAILED', `one\nbeta  succeeded\x1b[2J${'x'.repeat(200)}`);
  const [, row, ...more] = sitesTable([makeResult('alpha', error)]);
  expect(more).toEqual([]);
  expect(row).toMatch(/^alpha +failed .* one beta {2}succeeded\\x1b\[2Jx+\.\.\.$/);
});

test('a cancel that came too late to stop any site is a success', () => {
  expect(resultOfAll([makeResult('alpha')], true, 1).status).toBe('succeeded');
});

test('a line with no end is passed on in parts, each behind the gutter', () => {
  const written = [];
  const lines = new LabelledLines({ write: (text) => written.push(text) }, '[a] ');
  lines.write('    | one');
  expect(written).toEqual([]);
  lines.write('x'.repeat(20_000));
  lines.write('a: succeeded\n');
  expect(written.at(-1)).toBe('[a]     | a: succeeded\n');
});

test("Drush's own --all names no sites", () => {
  expect(withSiteArgument(['drush', 'alpha', '--', 'cmd', '--all'])).not.toContain(NAMED_BY_FLAG);
  expect(withSiteArgument(['drush', '--all', '--', 'cmd'])[1]).toBe(NAMED_BY_FLAG);
});
