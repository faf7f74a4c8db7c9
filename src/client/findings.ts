import type { Finding, Problem } from '../permissions/findings.ts';

const EXAMPLES_SHOWN = 5;

/** In the order in which they are shown. */
const TITLES: Record<Problem, string> = {
  'wrong-owner': 'wrong owner',
  'wrong-group': 'wrong group',
  'wrong-mode': 'wrong mode',
  'foreign-owner': 'skipped, belongs to a user who is not in adoptFrom',
  'hard-link': "skipped, another user's file that has a second name",
  mount: 'skipped, a mount that the policy does not name',
  'special-file': 'left alone, a FIFO, socket or device',
  'too-deep': 'skipped, nested too deeply',
  error: 'could not be read or changed',
};

/** Counts and a few examples. The result holds more. */
export function describeFindings(findings: Finding[]): string[] {
  return Object.entries(TITLES).flatMap(([problem, title]) => {
    const finding = findings.find((candidate) => candidate.problem === problem);
    if (!finding) return [];
    const examples = finding.examples
      .slice(0, EXAMPLES_SHOWN)
      .map(({ path, detail }) => `  ${path}  ${detail}`);
    const rest = finding.count - examples.length;
    return [`${title}: ${finding.count}`, ...examples, ...(rest > 0 ? [`  and ${rest} more`] : [])];
  });
}
