import type { Result } from '../protocol/events.schema.ts';
import { PROBLEMS } from '../protocol/findings.schema.ts';
import { plainText } from '../protocol/plain-text.ts';
import { describeFinding, findingsOf, TITLES } from './findings.ts';
import type { CommandResult } from './sites-table.ts';

const HARMLESS = ['special-file', 'expected'];

/**
 * A JUnit report with one test for each kind of finding, so that Jenkins keeps a history of each.
 * A job that failed for any other reason is an error, never an empty report that looks green.
 */
export function junitReport(result: CommandResult): string {
  const body = result.sites
    ? `<testsuites>\n${result.sites.map(suiteOf).join('')}</testsuites>\n`
    : suiteOf(result);
  return `<?xml version="1.0" encoding="UTF-8"?>\n${body}`;
}

function suiteOf({ site, steps, error, durationMs = 0 }: Result): string {
  const last = steps.findLast((step) => step.type === 'permissions' && step.details);
  // A step that succeeded has mended whatever it lists.
  const findings = last?.status === 'failed' ? findingsOf(last) : [];
  const kinds = last ? PROBLEMS.filter((problem) => !HARMLESS.includes(problem)) : [];
  const cases = kinds.map((problem) => {
    const lines = findings
      .filter((finding) => finding.problem === problem)
      .flatMap((finding) => describeFinding(finding, Infinity));
    return { name: TITLES[problem], tag: 'failure', lines };
  });
  const otherFailure = error && cases.every(({ lines }) => lines.length === 0);
  cases.push({
    name: 'the job ran',
    tag: 'error',
    lines: otherFailure ? [error.code, error.message] : [],
  });

  const count = (wanted: string): number =>
    cases.filter(({ tag, lines }) => tag === wanted && lines.length > 0).length;
  const body = cases.map(({ name, tag, lines }) => {
    const fault = lines[0]
      ? `<${tag} message="${xml(lines[0])}">${xml(lines.join('\n'))}</${tag}>`
      : '';
    return `  <testcase classname="siterun.${xml(site.replaceAll('.', '_'))}" name="${xml(name)}">${fault}</testcase>\n`;
  });
  const totals = `tests="${cases.length}" failures="${count('failure')}" errors="${count('error')}" time="${durationMs / 1000}"`;
  return `<testsuite name="${xml(site)} permissions" ${totals}>\n${body.join('')}</testsuite>\n`;
}

function xml(text: string): string {
  return plainText(text)
    .replace(/[\ufffe\uffff\p{Surrogate}]/gu, '\ufffd')
    .replace(/[<>&"]/g, (character) => `&#${character.charCodeAt(0)};`);
}
