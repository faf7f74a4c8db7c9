// Where each value of a site's effective policy comes from.
import { isMap, valueAt } from '../../policy/compile/defaults.ts';
import { loadHostSettings } from '../../policy/compile/load.ts';
import type { WrittenPolicy } from '../../policy/policy.schema.ts';
import { readPolicySource } from '../../policy/root-files.ts';
import { parsePolicyDocument } from './policy-changes.ts';

export type Source = 'policy' | 'host' | 'built-in';

/** By key, such as deploy.keep. A list counts as one value. */
export function sourcesOf(site: string, effective: WrittenPolicy): Record<string, Source> {
  const written: unknown = parsePolicyDocument(readPolicySource(site).bytes).toJS();
  const { defaults, limits } = loadHostSettings();
  function sourceAt(path: string[]): Source {
    const has = (keys: unknown): boolean => valueAt(keys, path) !== undefined;
    if (has(written)) return 'policy';
    return has(defaults) || has({ limits }) ? 'host' : 'built-in';
  }
  return Object.fromEntries(pathsIn(effective, []).map((path) => [path.join('.'), sourceAt(path)]));
}

export function pathsIn(value: unknown, above: string[]): string[][] {
  const entries = isMap(value) ? Object.entries(value) : [];
  if (entries.length === 0) return [above];
  return entries.flatMap(([key, inner]) => pathsIn(inner, [...above, key]));
}
