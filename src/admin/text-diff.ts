// A unified diff of two short texts, for a person to read.

const CONTEXT = 2;

interface Line {
  sign: ' ' | '-' | '+';
  text: string;
}

const linesOf = (text: string): string[] =>
  text === '' ? [] : text.replace(/\n$/, '').split('\n');

/** Empty if they have the same lines. */
export function unifiedDiff(name: string, before: string, after: string): string {
  const lines = compare(linesOf(before), linesOf(after));
  const hunks = rangesToShow(lines).flatMap(([start, end]) => [
    `@@ -${span(lines, start, end, '+')} +${span(lines, start, end, '-')} @@`,
    ...lines.slice(start, end).map(({ sign, text }) => sign + text),
  ]);
  return hunks.length === 0 ? '' : [`--- ${name}`, `+++ ${name}`, ...hunks, ''].join('\n');
}

/** Keeps the longest run of lines that the two have in common. */
function compare(before: string[], after: string[]): Line[] {
  const width = after.length + 1;
  const common = new Uint32Array((before.length + 1) * width);
  const commonFrom = (old: number, next: number): number => common[old * width + next] ?? 0;
  for (let old = before.length - 1; old >= 0; old--) {
    for (let next = after.length - 1; next >= 0; next--) {
      common[old * width + next] =
        before[old] === after[next]
          ? commonFrom(old + 1, next + 1) + 1
          : Math.max(commonFrom(old + 1, next), commonFrom(old, next + 1));
    }
  }

  const lines: Line[] = [];
  let [old, next] = [0, 0];
  while (old < before.length || next < after.length) {
    const [removed, added] = [before[old], after[next]];
    let sign: Line['sign'] = '+';
    if (removed === added) sign = ' ';
    else if (added === undefined) sign = '-';
    else if (removed !== undefined && commonFrom(old + 1, next) >= commonFrom(old, next + 1))
      sign = '-';
    lines.push({ sign, text: String(sign === '+' ? added : removed) });
    if (sign !== '+') old++;
    if (sign !== '-') next++;
  }
  return lines;
}

function rangesToShow(lines: Line[]): [number, number][] {
  const ranges: [number, number][] = [];
  for (const [index, { sign }] of lines.entries()) {
    if (sign === ' ') continue;
    const [start, end] = [Math.max(0, index - CONTEXT), index + CONTEXT + 1];
    const last = ranges.at(-1);
    if (last && start <= last[1]) last[1] = end;
    else ranges.push([start, end]);
  }
  return ranges;
}

/** A hunk's first line and its length, in the text that lacks the lines with this sign. */
function span(lines: Line[], start: number, end: number, absent: Line['sign']): string {
  const count = (part: Line[]): number => part.filter(({ sign }) => sign !== absent).length;
  const length = count(lines.slice(start, end));
  return `${count(lines.slice(0, start)) + Math.min(length, 1)},${length}`;
}
