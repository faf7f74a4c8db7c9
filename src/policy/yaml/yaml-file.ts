import { isMap, isNode, LineCounter, parseDocument, type Document } from 'yaml';
import { SiterunError, tolerate, type ErrorCode } from '../../protocol/errors.ts';
import { decodeText } from '../../protocol/plain-text.ts';
import { explain, type Explanation, type Validator } from '../../protocol/validation.ts';

const YAML_HINT = 'Indent with plain spaces, and quote a value that starts with %, * or @';
const BAD_ALIAS = 'an alias (*name) is unknown, holds itself or is used too often';
const NOT_UTF8 = 'a value is not in UTF-8, so save it as that';

export interface YamlFile {
  name: string;
  bytes: Buffer;
  errorCode: ErrorCode;
}

export class YamlFileError extends SiterunError {
  readonly line: number;
  /** Set if the file is YAML, but does not fit its schema. */
  readonly explanation?: Explanation;

  constructor(file: YamlFile, line: number, problem: string, explanation?: Explanation) {
    super(file.errorCode, `${file.name}, line ${line}: ${problem}`);
    this.line = line;
    this.explanation = explanation;
  }
}

/** Parses YAML or JSON that a person wrote. An error names the file, the line and the key. */
export function parseYamlFile<T>(file: YamlFile, validate: Validator<T>): T {
  const lineCounter = new LineCounter();
  const fail = (offset: number, problem: string, explanation?: Explanation): never => {
    const line = Math.max(1, lineCounter.linePos(offset).line);
    throw new YamlFileError(file, line, `${problem}. Correct that and try again.`, explanation);
  };
  // "failsafe" reads each value as text, and the validator converts where the schema asks for a
  // number or a boolean. So the branch 1.10 does not turn into 1.1.
  const options = { schema: 'failsafe', lineCounter, prettyErrors: false, stringKeys: true };
  const text = decodeText(file.bytes);
  const document = parseDocument(text, options);
  const [error] = [...document.errors, ...document.warnings];
  if (error) fail(error.pos[0], `this is not valid YAML (${error.message}). ${YAML_HINT}`);
  const data = tolerate((): unknown => document.toJS({ maxAliasCount: 100 }) ?? {});
  const json = tolerate(() => JSON.stringify(data));
  if (!json) fail(text.search(/(?<=\W)\*\w/), BAD_ALIAS);
  // In a comment, bytes of an unknown code page do no harm. In a path they would name another file.
  if (json?.includes('\ufffd')) fail(text.search(/^[^#\n]*\ufffd/m), NOT_UTF8);
  if (validate(data)) return data;
  const explanation = explain(validate);
  return fail(offsetOf(document, explanation.path), explanation.problem, explanation);
}

/** Where the key at this path starts or, if it is missing, the nearest one above it. */
export function offsetOf(document: Document, path: string[]): number {
  const holder = document.getIn(path.slice(0, -1), true);
  const node = isMap(holder)
    ? holder.items.find(({ key }) => String(key) === path.at(-1))?.key
    : document.getIn(path, true);
  if (isNode(node)) return node.range?.[0] ?? 0;
  return path.length > 1 ? offsetOf(document, path.slice(0, -1)) : 0;
}
