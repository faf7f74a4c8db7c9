import type { StepResult } from '../protocol/events.schema.ts';
import { PROBLEMS, type Finding, type Problem } from '../protocol/findings.schema.ts';

const EXAMPLES_SHOWN = 5;

export const TITLES: Record<Problem, string> = {
  'web-writable-code': 'code that the web user can write',
  'exposed-secret': 'secrets that others can read',
  'world-writable': 'writable by everyone',
  setuid: 'setuid or setgid files',
  'php-in-uploads': 'PHP among the uploads',
  'link-to-other-user': "links to another user's files",
  'link-leaves-site': 'links that leave the site',
  'wrong-owner': 'wrong owner',
  'wrong-group': 'wrong group',
  'wrong-mode': 'wrong mode',
  'missing-acl': 'writable folders without their ACL',
  'stale-php-ini': 'php.ini missing or out of date',
  'foreign-owner': 'skipped, belongs to a user who is not in adoptFrom',
  'hard-link': 'skipped, would change hands or become web-writable, but has a second name',
  mount: 'skipped, a mount that the policy does not name',
  'too-deep': 'skipped, nested too deeply',
  error: 'could not be read or changed',
  'special-file': 'no drift: FIFOs, sockets and devices, which are left alone',
  expected: 'no drift: new uploads, and what Drupal made read-only',
};

export const worstFirst = (a: Finding, b: Finding): number =>
  PROBLEMS.indexOf(a.problem) - PROBLEMS.indexOf(b.problem);

export const findingsOf = ({ details }: StepResult): Finding[] =>
  [...(details?.findings ?? [])].sort(worstFirst);

/** The count, and up to `most` examples. */
export function describeFinding(
  { problem, count, examples }: Finding,
  most = EXAMPLES_SHOWN,
): string[] {
  const shown = examples.slice(0, most).map(({ path, detail }) => `  ${path}  ${detail}`.trimEnd());
  const rest = count - shown.length;
  return [`${TITLES[problem]}: ${count}`, ...shown, ...(rest > 0 ? [`  and ${rest} more`] : [])];
}
