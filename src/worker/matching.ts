import * as fs from 'node:fs';
import { join } from 'node:path';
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
