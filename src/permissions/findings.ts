import { isUtf8 } from 'node:buffer';
import type { Obstacle } from './walk.ts';

const MAX_EXAMPLES = 1000;

export type Problem = 'wrong-owner' | 'wrong-group' | 'wrong-mode' | Obstacle;

export interface Finding {
  problem: Problem;
  count: number;
  examples: { path: string; detail: string }[];
}

/** Counts every finding, and keeps the first of each kind by name. */
export class Findings extends Map<Problem, Finding> {
  add(problem: Problem, path: string, detail: () => string): void {
    const finding = this.get(problem) ?? { problem, count: 0, examples: [] };
    this.set(problem, finding);
    if (++finding.count > MAX_EXAMPLES) return;
    finding.examples.push({ path: readable(path.slice(0, 1000)), detail: detail() });
  }
}

/** A name that is not UTF-8 shows its high bytes as \xNN, and every name its control characters. */
export function readable(latin1: string): string {
  const bytes = Buffer.from(latin1, 'latin1');
  const escape = (byte: string): string => `\\x${byte.charCodeAt(0).toString(16).padStart(2, '0')}`;
  return isUtf8(bytes)
    ? bytes.toString().replace(/\p{Cc}/gu, escape)
    : latin1.replace(/[^ -~]/g, escape);
}
