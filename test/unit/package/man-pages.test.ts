import { Command, Option } from 'commander';
import { expect, test } from 'vitest';
import { manPages } from '../../../scripts/package/man-pages.ts';
import { defineCommand } from '../../../src/cli/options.ts';

function pagesOf(summary) {
  const program = new Command('siterun').description('Runs jobs.');
  defineCommand(program, 'odd', summary, "siterun odd --name 'a b' ~/key")
    .option('--name <text>', summary)
    .addOption(new Option('--secret').hideHelp());
  program.command('unlisted', { hidden: true });
  return manPages(program, { version: '1.2.3', date: new Date(0) });
}

test('what --help shows has a page, with its flags and its example, and what it hides has none', () => {
  const pages = pagesOf('does things');
  expect(pages.map(({ name }) => name)).toEqual(['siterun', 'siterun-odd']);
  const { text } = pages[1];
  expect(text).toContain('.TH SITERUN\\-ODD 1 1970-01-01 "siterun 1.2.3"');
  expect(text).toContain('.TP\n\\fB\\-\\-name <text>\\fR\ndoes things\n');
  expect(text).toContain('.SH EXAMPLES\n.PP\nsiterun odd \\-\\-name \\(aqa b\\(aq \\(ti/key\n');
  expect(text).not.toContain('secret');
});

test.each([
  ['.htaccess is read', '\\&.htaccess is read'],
  ["'br", '\\(aqbr'],
  ['one\n.so other', 'one .so other'],
  ['\\fB and "^`', '\\efB and \\(dq\\(ha\\(ga'],
  ['naïve', 'na\\[u00EF]ve'],
])('%j stays text', (summary, line) => {
  expect(pagesOf(summary)[1].text.split('\n')).toContain(line);
});
