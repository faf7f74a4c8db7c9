// Where a dotted key of `site set`, such as keys.pipeline.expires, lies in a policy and its schema.
import { isCollection, isMap, isSeq, type Document } from 'yaml';
import { policySchema } from '../../policy/compile/schema.ts';

export type Path = (string | number)[];

/** As much of JSON Schema as says which keys there are. */
export interface Shape {
  type?: string;
  properties?: Record<string, Shape>;
  propertyNames?: { pattern: string };
  additionalProperties?: Shape | boolean;
  items?: Shape;
  anyOf?: readonly Shape[];
}

/** Splits a key at its dots, except inside a name that the policy has. A key's entry goes by name. */
export function pathTo(key: string, document: Document): Path {
  const [, map, ofSite] = /^deploy\.(sharedAs|links)\.(.+)$/.exec(key) ?? [];
  // These are named by paths, which have dots of their own.
  if (map && ofSite) return ['deploy', map, ofSite];

  const path: Path = [];
  for (const parts = key.split('.'); parts.length > 0;) {
    const holder = document.getIn(path, true);
    const names = namesIn(holder);
    const known = parts.findLastIndex((_, end) =>
      names.includes(parts.slice(0, end + 1).join('.')),
    );
    const name = parts.splice(0, Math.max(known, 0) + 1).join('.');
    path.push(isSeq(holder) && known !== -1 ? names.indexOf(name) : name);
  }
  return path;
}

function namesIn(holder: unknown): unknown[] {
  if (!isCollection(holder)) return [];
  if (isMap(holder)) return holder.items.map(({ key }) => String(key));
  return holder.items.map((item) => (isMap(item) ? item.get('name') : undefined));
}

/** The schema of the value at a path, or undefined if no policy can have that key. */
export function shapeAt(path: Path, document: Document): Shape | undefined {
  let shape = policySchema as Shape | undefined;
  for (const [depth, part] of path.entries()) {
    const holder = shape?.anyOf?.find(({ type }) => type === 'object') ?? shape;
    if (!holder) return undefined;
    const { properties, items, additionalProperties } = holder;
    if (properties) {
      shape = Object.hasOwn(properties, part) ? properties[part] : undefined;
      continue;
    }
    shape = typeof additionalProperties === 'object' ? additionalProperties : items;
    if (document.hasIn(path.slice(0, depth + 1))) continue;
    // The name of an entry that is not there may have dots, so it takes the rest of the key.
    return canNameEntry(path.slice(depth).join('.'), holder) ? shape : undefined;
  }
  return shape;
}

function canNameEntry(name: string, { propertyNames, items }: Shape): boolean {
  if (propertyNames) return new RegExp(propertyNames.pattern).test(name);
  return items?.properties?.name !== undefined || /^\d+$/.test(name);
}
