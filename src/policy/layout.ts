import { posix } from 'node:path';
import type { Policy } from './policy.schema.ts';

/** Where patterns of the code's folder lie in the site's root: with releases, in each and in shared/. */
export function inLayout({ layout }: Policy, patterns: string[]): string[] {
  const places = layout === 'releases' ? ['shared', 'releases/*'] : ['.'];
  return patterns.flatMap((pattern) => places.map((place) => posix.join(place, pattern)));
}
