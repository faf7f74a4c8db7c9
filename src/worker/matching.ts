import * as fs from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { compilePatterns, parentsOf } from '../policy/patterns.ts';

/** The topmost paths in a tree that match. */
export function matching(tree: string, patterns: string[]): string[] {
  const wanted = compilePatterns(patterns);
  const onTheWay = compilePatterns(patterns.flatMap(parentsOf));
  const below = (prefix: string): string[] =>
    fs.readdirSync(join(tree, prefix), { withFileTypes: true }).flatMap((entry) => {
      const path = prefix + entry.name;
      if (wanted.test(path)) return [path];
      return entry.isDirectory() && onTheWay.test(path) ? below(`${path}/`) : [];
    });
  return below('');
}

/** Where a pattern would match if its last part existed. */
export function placesFor(pattern: string, tree: string): string[] {
  if (!pattern.includes('*')) return [pattern];
  if (basename(pattern).includes('*') || pattern.includes('**')) return [];
  return matching(tree, [dirname(pattern)])
    .filter((parent) => fs.lstatSync(join(tree, parent)).isDirectory())
    .map((parent) => join(parent, basename(pattern)));
}
