// What `apply` and the CLI add for a file that a person has just written: limits that keep a refusal
// quick, and advice. Root's code for a job needs neither, since its files have been through `apply`.
import { CST, isScalar, Lexer, parseDocument, visit } from 'yaml';
import { validatePolicy } from '../../generated/root-validators.js';
import { SiterunError } from '../../protocol/errors.ts';
import { quote, type Validator } from '../../protocol/validation.ts';
import { policyFile } from '../../system/paths.ts';
import { readRootOwnedFile } from '../../system/root-owned.ts';
import { loadPolicy } from '../load.ts';
import type { Policy } from '../policy.schema.ts';
import { nearest } from './spelling.ts';
import { decodeText, parseYamlFile } from './yaml-file.ts';

type File = Parameters<typeof parseYamlFile>[0];
type Refuse = (offset: number, problem: string) => never;

const MAX_CHARACTERS = 1024 * 1024;
// The parser compares each key with all before it in its map.
const MAX_VALUES = 10_000;
const MAX_DEPTH = 32;

export function loadWrittenPolicy(site: string): Policy {
  const name = policyFile(site);
  const bytes = readRootOwnedFile(name);
  // With no file, the plain loader has the words for that.
  if (!bytes) return loadPolicy(site);
  return parseWrittenFile({ name, bytes, errorCode: 'POLICY_INVALID' }, validatePolicy);
}

export function parseWrittenFile<T>(file: File, validate: Validator<T>): T {
  const text = decodeText(file.bytes);
  const refuse = (offset: number, problem: string): never => {
    const line = text.slice(0, offset).split('\n').length;
    throw new SiterunError(file.errorCode, `${file.name}, line ${line}: ${problem}`);
  };
  checkLimits(text, refuse);
  checkJsonComments(text, refuse);
  try {
    return parseYamlFile(file, validate);
  } catch (error) {
    checkDuplicateKeys(text, refuse);
    if (error instanceof SiterunError) error.message += adviceFor(error.message, text);
    throw error;
  }
}

/** Reads only as far as the first limit that is passed. */
function checkLimits(text: string, refuse: Refuse): void {
  if (text.length > MAX_CHARACTERS) refuse(0, 'the file is larger than 1 MiB. Shorten it.');
  let [offset, lineStart, values, brackets, dashes] = [0, 0, 0, 0, 0];
  const indents: number[] = [];
  for (const token of new Lexer().lex(text)) {
    const type = CST.tokenType(token);
    if (type?.endsWith('scalar') || type === 'alias' || type?.endsWith('-start')) values++;
    if (type === 'flow-map-start' || type === 'flow-seq-start') brackets++;
    if (type === 'flow-map-end' || type === 'flow-seq-end') brackets--;
    if (type === 'seq-item-ind' || type === 'explicit-key-ind') dashes++;
    if (type === 'space' && offset === lineStart && brackets === 0) {
      while ((indents.at(-1) ?? 0) >= token.length) indents.pop();
      indents.push(token.length);
    }
    if (values > MAX_VALUES)
      refuse(offset, 'the file has more than 10,000 keys and values. Shorten it.');
    if (indents.length + brackets + dashes > MAX_DEPTH) {
      refuse(
        offset,
        `it is nested more than ${MAX_DEPTH} levels deep. Check its brackets and indentation.`,
      );
    }
    offset += lengthInText(token);
    if (type === 'newline') [lineStart, dashes] = [offset, 0];
  }
}

/** YAML has no such comments. In a list it would take one, and the item after it, for one value. */
function checkJsonComments(text: string, refuse: Refuse): void {
  if (!/^\s*[{/]/.test(text.replace(/^[ \t]*#.*/gm, ''))) return;
  let offset = 0;
  for (const token of new Lexer().lex(text)) {
    if (/^\/[/*]/.test(token))
      refuse(offset, 'JSON has no comments. Take this one out, or start it with # instead.');
    offset += lengthInText(token);
  }
}

/** The lexer's own markers are not in the text. */
const lengthInText = (token: string): number =>
  [CST.SCALAR, CST.DOCUMENT, CST.FLOW_END].includes(token) ? 0 : token.length;

function checkDuplicateKeys(text: string, refuse: Refuse): void {
  visit(parseDocument(text, { schema: 'failsafe', uniqueKeys: false }), {
    Map(_, { items }) {
      const seen = new Set<string>();
      for (const key of items.map((pair) => pair.key).filter(isScalar)) {
        const name = String(key.value);
        if (seen.has(name))
          refuse(
            key.range?.[0] ?? 0,
            `${quote(name)} is given twice in one place. Keep one, or join them.`,
          );
        seen.add(name);
      }
    },
  });
}

function adviceFor(message: string, text: string): string {
  const line = text.split('\n')[Number(/, line (\d+): /.exec(message)?.[1]) - 1] ?? '';
  if (/^[^#]*[\u00a0\u2000-\u200b]/.test(line))
    return ' That line holds a no-break space, as text from a web page may. Type that space again.';
  if (line.startsWith('```')) return " Take out Markdown's ``` lines.";
  const missing = /([^".]*)" is missing/.exec(message)?.[1];
  const typed = missing && nearest(missing, line.match(/[\w-]+(?="?:)/g) ?? []);
  if (typed) return ` Is "${typed}" meant to be "${missing}"?`;
  const [, key, known = ''] =
    /([^".]*)" is not a known key \(known here: ([^)]*)\)/.exec(message) ?? [];
  if (key === undefined) return '';
  const meant = nearest(key, known.split(', '));
  return meant ? ` Did you mean "${meant}"?` : '';
}
