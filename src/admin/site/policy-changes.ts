// The changes that `site set` makes in a policy's document. Each returns why it had nothing to do,
// or undefined if it did something.
import { isDeepStrictEqual } from 'node:util';
import { isAlias, isNode, isSeq, parseDocument, type Document, type YAMLSeq } from 'yaml';
import { valueAt } from '../../policy/compile/defaults.ts';
import { messageOf, SiterunError } from '../../protocol/errors.ts';
import { decodeText } from '../../protocol/plain-text.ts';
import { quote } from '../../protocol/validation.ts';
import { pathTo, shapeAt, type Path } from './key-paths.ts';

/** What a list that the policy leaves out amounts to, unless that is plainly nothing. */
export type DefaultList = (path: Path) => unknown[] | undefined;

interface Target {
  document: Document;
  key: string;
  path: Path;
  defaultList: DefaultList;
}

/** As a policy is loaded: each value is text, so that 0640 and 1.10 are written back as they were. */
export function parsePolicyDocument(bytes: Buffer): Document {
  return parseDocument(decodeText(bytes), { schema: 'failsafe', stringKeys: true });
}

export function unsetKey(key: string, document: Document, file: string): string | undefined {
  const path = pathTo(key, document);
  if (document.hasIn(path)) {
    document.deleteIn(path);
    return undefined;
  }
  if (shapeAt(path, document) && !isBehindAlias(path, document)) return `${key} is not set`;
  throw new SiterunError('USAGE', `${file} does not set ${quote(key)}. Check the key's name.`);
}

export function assign(
  assignment: string,
  document: Document,
  defaultList: DefaultList,
): string | undefined {
  const [, key, sign, text = ''] = /^([^=+]+?)([+-]?)=(.*)$/s.exec(assignment) ?? [];
  if (key === undefined) {
    throw new SiterunError(
      'USAGE',
      'A change has no "=". Write it as KEY=VALUE, KEY+=VALUE or KEY-=VALUE.',
    );
  }
  const target = { document, key, path: pathTo(key, document), defaultList };
  try {
    if (sign === '+') return append(text, target);
    if (sign === '-') return takeOut(text, target);
    return replace(text, target);
  } catch (error) {
    const cause = `Cannot set ${quote(key)} (${String(messageOf(error).split('\n')[0])}).`;
    throw new SiterunError('USAGE', cause, 'Correct the key or its value.');
  }
}

function replace(text: string, { document, key, path }: Target): string | undefined {
  const before = document.getIn(path, true);
  const value = parseValue(text);
  if (isDeepStrictEqual(valueOf(before, document), value)) return `${key} has that value already`;
  const node = document.createNode(value, { flow: true });
  if (isNode(before)) node.comment = before.comment;
  // The word auto can hold no key, so it gives way to the map.
  if (key === 'database.urlFile' && document.get('database') === 'auto')
    document.delete('database');
  document.setIn(path, node);
  return undefined;
}

function append(text: string, target: Target): string | undefined {
  const { document, key, path } = target;
  const value = parseValue(text);
  writeDefaultOut(target);
  if (!document.hasIn(path)) document.setIn(path, document.createNode([], { flow: true }));
  const list = document.getIn(path, true);
  if (!isSeq(list)) throw new Error('it is not a list');
  if (list.items.some((item) => isDeepStrictEqual(valueOf(item, document), value)))
    return `${key} holds ${quote(text)} already`;
  list.add(document.createNode(value));
  return undefined;
}

function takeOut(text: string, target: Target): string | undefined {
  const { document, key, path } = target;
  writeDefaultOut(target);
  const list = document.getIn(path, true);
  const items = shapeAt(path, document)?.items;
  const isLeftOut = list === undefined && items !== undefined && !isBehindAlias(path, document);
  if (!isSeq(list) && !isLeftOut) throw new Error('the policy has no such list');

  const holdsCollections = items?.type === 'object' || items?.type === 'array';
  const value = holdsCollections ? parseValue(text) : text;
  if (isSeq(list) && removeItem(list, value, document)) return undefined;

  // "Nothing to do" would mislead an operator who has only named the item in the wrong way.
  const lacks = `it does not hold ${quote(text)}`;
  if (!items) throw new Error(lacks);
  if (items.properties?.name && !isAbsentEntry(value, target))
    throw new Error(`${lacks}; an entry goes with --unset ${key}.NAME`);
  if (holdsCollections !== isCollectionText(text)) throw new Error(lacks);
  return `${key} does not hold ${quote(text)}`;
}

function removeItem(list: YAMLSeq, value: unknown, document: Document): boolean {
  const count = list.items.length;
  list.items = list.items.filter((item) => !isDeepStrictEqual(valueOf(item, document), value));
  return list.items.length < count;
}

/** Whether the value is an entry with a name, and the list has none of that name. */
function isAbsentEntry(value: unknown, { document, key }: Target): boolean {
  const name = valueAt(value, ['name']);
  return typeof name === 'string' && !document.hasIn(pathTo(`${key}.${name}`, document));
}

/** So that adding to a list takes nothing away, and taking from it has an effect. */
function writeDefaultOut({ document, path, defaultList }: Target): void {
  const items = document.hasIn(path) ? undefined : defaultList(path);
  if (items) document.setIn(path, document.createNode(items, { flow: true }));
}

/** A key there has a value, although the document shows none at its path. */
const isBehindAlias = (path: Path, document: Document): boolean =>
  path.some((_, depth) => isAlias(document.getIn(path.slice(0, depth), true)));

const valueOf = (node: unknown, document: Document): unknown =>
  isNode(node) ? node.toJS(document) : node;

const isCollectionText = (text: string): boolean => /^[[{]/.test(text);

function parseValue(text: string): unknown {
  if (!isCollectionText(text)) return text;
  const parsed = parsePolicyDocument(Buffer.from(text));
  if (parsed.errors[0]) throw parsed.errors[0];
  return parsed.toJS();
}
