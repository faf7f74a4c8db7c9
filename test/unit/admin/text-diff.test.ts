import fc from 'fast-check';
import { expect, test } from 'vitest';
import { unifiedDiff } from '../../../src/admin/text-diff.ts';

const textOf = (lines) => lines.map((line) => `${line}\n`).join('');

/** Follows the hunks' own numbers, as patch does. */
function patched(before, diff) {
  const after = [];
  let next = 0;
  for (const line of diff.split('\n').slice(2, -1)) {
    const [, start, length] = /^@@ -(\d+),(\d+)/.exec(line) ?? [];
    if (start) while (next < start - Math.min(length, 1)) after.push(before[next++]);
    else {
      if (line[0] !== '+') expect(before[next++]).toBe(line.slice(1));
      if (line[0] !== '-') after.push(line.slice(1));
    }
  }
  return [...after, ...before.slice(next)];
}

test('shows the changed lines between two that are not', () => {
  expect(unifiedDiff('f', textOf([...'abcdefg']), textOf([...'abcXefg']))).toBe(
    '--- f\n+++ f\n@@ -2,5 +2,5 @@\n b\n c\n-d\n+X\n e\n f\n',
  );
  expect(unifiedDiff('f', '', 'a\n')).toBe('--- f\n+++ f\n@@ -0,0 +1,1 @@\n+a\n');
  expect(unifiedDiff('f', 'a\n', 'a\n')).toBe('');
});

test('applying the diff to the first text gives the second', () => {
  const lines = fc.array(fc.constantFrom('a', 'b', 'c', '-d', ' '), { maxLength: 25 });
  const holds = (before, after) => {
    expect(patched(before, unifiedDiff('f', textOf(before), textOf(after)))).toEqual(after);
  };
  fc.assert(fc.property(lines, lines, holds), { seed: 1, numRuns: 300 });
});
