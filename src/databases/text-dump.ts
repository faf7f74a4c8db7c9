import type { Sample } from './engine.ts';

/** How a tool's dump begins, and how one ends that is whole. A tool can fail and still exit 0. */
export interface TextFormat {
  tool: string;
  start: RegExp;
  end: RegExp;
}

export const startsLike = (sample: Sample, start: RegExp): boolean =>
  start.test(sample.start.toString('latin1'));

export function flawOfTextDump(sample: Sample, format: TextFormat): string | undefined {
  if (!startsLike(sample, format.start)) return undefined;
  if (format.end.test(sample.end.toString('latin1'))) return undefined;
  return `it lacks the line with which ${format.tool} ends`;
}
