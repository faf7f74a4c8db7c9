import { expect, test } from 'vitest';
import { validateJobFile } from '../../../src/generated/JobFile.js';
import { parseWrittenFile } from '../../../src/policy/yaml/written-file.ts';

const JOB = '{\n  "steps": [{ "type": "git", "ref": "1.10" }]\n}\n';
const parse = (bytes) =>
  parseWrittenFile(
    { name: 'job.yaml', bytes: Buffer.from(bytes), errorCode: 'JOB_MALFORMED' },
    validateJobFile,
  );
const lines = (count, line) => Array.from({ length: count }, (_, index) => line(index)).join('\n');

test.each([
  ['tabs', JOB.replaceAll(' ', '\t')],
  ['stray blank lines', `\n \n${JOB.replaceAll('\n', '\n\n')}\t\n`],
  ['UTF-16LE and no mark', Buffer.from(JOB, 'utf16le')],
  ['UTF-16BE and no mark', Buffer.from(JOB, 'utf16le').swap16()],
  ['a ref that looks like a number', 'steps:\n- type: git\n  ref: 1.10 # après'],
])('a job with %s reads as the clean one', (_, bytes) => {
  expect(parse(bytes)).toEqual(JSON.parse(JOB));
});

test.each([
  ...['true', 'True', 'yes', 'YES', 'on'].map((word) => [word, true]),
  ...['false', 'FALSE', 'no', 'No', 'off'].map((word) => [word, false]),
])('%s is a boolean only where nothing else can be meant', (word, dryRun) => {
  expect(parse(`dryRun: ${word}\nsteps: [{ type: git, ref: ${word} }]`)).toEqual({
    dryRun,
    steps: [{ type: 'git', ref: word }],
  });
});

test.each([
  ['setps: []', /line 1: "setps" is not a known key .* Did you mean "steps"\?$/],
  ['steps: [{ type: status }]\ndry-run: true', /line 2: .* Did you mean "dryRun"\?$/],
  ['steps:\n- type: deploy\n  prepare_only: true', /line 3: .* Did you mean "prepareOnly"\?$/],
  ['steps: [{ type: status }]\nbanana: 1', /line 2: .*try again\.$/],
  ['steps:\n\u00a0\u00a0- type: status', /line 2: .*no-break space/],
  ['dryRun:\u00a0true\nsteps: []', /line 1: .*no-break space/],
  ['steps: []\ndryRun:\u00a0true\nwait: 1m', /line 2: .*no-break space/],
  ['steps:\n- tpye: status', /line 2: .* Is "tpye" meant to be "type"\?$/],
  ['```yaml\nsteps: []\n```', /line 1: .*Markdown/],
  [`// nightly\n${JOB}`, /line 1: JSON has no comments/],
  [`# nightly\n${JOB.replace(']', '] // all')}`, /line 3: JSON has no comments/],
  [JOB.replace(']', '] /* all */'), /line 2: JSON has no comments/],
  [
    '{ "steps": [{ "type": "drush", "command": "cron", "args": [\n"a", // first\n"b"] }] }',
    /line 2: JSON has no comments/,
  ],
  ['steps:\n- type: git\n  ref: a\n  ref: b', /^job.yaml, line 4: "ref" is given twice/],
  ['{ "steps": [],\n "steps": [] }', /line 2: "steps" is given twice/],
  ['steps: [{ type: status }]\ndryRun: maybe', /line 2: "dryRun" must be true or false/],
  ['env: {}\nsteps: &a [*a]', /line 2: an alias .* holds itself/],
  [
    `a0: &a0 [x, x]\n${lines(12, (n) => `a${n + 1}: &a${n + 1} [*a${n}, *a${n}]`)}`,
    /line 2: an alias .* used too often/,
  ],
  [`\nsteps: ${'['.repeat(500_000)}`, /line 2: it is nested more than 32 levels/],
  ['- '.repeat(300_000), /line 1: it is nested more than 32 levels/],
  [lines(100, (n) => `${' '.repeat(n)}a:`), /line 34: it is nested more than 32 levels/],
  [
    `env:\n${lines(40_000, (n) => `  a${n}: b`)}`,
    /line 5001: the file has more than 10,000 keys and values/,
  ],
  [`# ${'x'.repeat(2 ** 20)}`, /larger than 1 MiB/],
])('a fault names file, line and cause (%#)', (text, message) => {
  expect(() => parse(text)).toThrow(message);
});

test('slashes in a quoted value, in a # comment or in YAML are no JSON comment', () => {
  const step = { type: 'drush', command: 'cron', args: ['//a', '/* b'] };
  expect(parse(`{ "steps": [${JSON.stringify(step)}] } # // c`).steps).toEqual([step]);
  expect(parse('steps: [{ type: drush, command: cron, args: [//a, /* b] }]').steps).toEqual([step]);
});
