// What a file that a person has just written needs beside a parser: limits that keep a refusal
// quick, and advice.
import { CST, isScalar, Lexer, parseDocument, visit } from 'yaml';
import { decodeText } from '../../protocol/plain-text.ts';
import { quote, type Validator } from '../../protocol/validation.ts';
import { nearest } from './spelling.ts';
import { parseYamlFile, YamlFileError, type YamlFile } from './yaml-file.ts';

type Refuse = (offset: number, problem: string) => never;

const MAX_CHARACTERS = 1024 * 1024;
// The parser compares each key with all before it in its map.
const MAX_VALUES = 10_000;
const MAX_DEPTH = 32;

export function parseWrittenFile<T>(file: YamlFile, validate: Validator<T>): T {
  checkWrittenFile(file);
  return parseWithAdvice(file, validate);
}

export function checkWrittenFile(file: YamlFile): void {
  const text = decodeText(file.bytes);
  checkLimits(text, refuserFor(file, text));
  checkJsonComments(text, refuserFor(file, text));
}

export function parseWithAdvice<T>(file: YamlFile, validate: Validator<T>): T {
  try {
    return parseYamlFile(file, validate);
  } catch (error) {
    const text = decodeText(file.bytes);
    checkDuplicateKeys(text, refuserFor(file, text));
    if (error instanceof YamlFileError) error.message += adviceFor(error, text);
    throw error;
  }
}

function refuserFor(file: YamlFile, text: string): Refuse {
  return (offset, problem) => {
    throw new YamlFileError(file, text.slice(0, offset).split('\n').length, problem);
  };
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

function adviceFor({ line: number, explanation }: YamlFileError, text: string): string {
  const line = text.split('\n')[number - 1] ?? '';
  if (/^[^#]*[\u00a0\u2000-\u200b]/.test(line))
    return ' That line holds a no-break space, as text from a web page may. Type that space again.';
  if (line.startsWith('```')) return " Take out Markdown's ``` lines.";
  const key = explanation?.path.at(-1);
  if (!explanation || key === undefined) return '';
  if (explanation.isMissing) {
    const typed = nearest(key, line.match(/[\w-]+(?="?:)/g) ?? []);
    return typed ? ` Is "${typed}" meant to be "${key}"?` : '';
  }
  const meant = nearest(key, explanation.knownKeys ?? []);
  return meant ? ` Did you mean "${meant}"?` : '';
}
