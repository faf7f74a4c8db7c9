import { isUtf8 } from 'node:buffer';
import type { Finding, Problem } from '../protocol/findings.schema.ts';

export const MAX_EXAMPLES = 100;

/** Counts every finding, and keeps the first hundred of each kind by name. */
export class Findings extends Map<Problem, Finding> {
  add(problem: Problem, path: string, detail: () => string): void {
    const finding = this.get(problem) ?? { problem, count: 0, examples: [] };
    this.set(problem, finding);
    finding.count++;
    if (finding.count > MAX_EXAMPLES) return;
    finding.examples.push({ path: readable(path).slice(0, 500), detail: detail().slice(0, 200) });
  }
}

/** A name that is not UTF-8 shows its high bytes as \xNN, and every name its control characters. */
export function readable(latin1: string): string {
  const bytes = Buffer.from(latin1, 'latin1');
  const escape = (byte: string): string => `\\x${Buffer.from(byte, 'latin1').toString('hex')}`;
  if (isUtf8(bytes)) return bytes.toString().replace(/\p{Cc}/gu, escape);
  return latin1.replace(/[^ -~]/g, escape);
}
