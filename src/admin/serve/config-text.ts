// Five syntaxes read these files. No escaping is right in all, so a path may hold only what is plain
// text between double quotes in each of them.
import { SiterunError } from '../../protocol/errors.ts';

export type Lines = (string | false | undefined | Lines)[];

const NOT_PLAIN = /[^\p{L}\p{M}\p{N} ._@+,=~/-]/u;

/** `source` says where the path came from, such as a flag. */
export function assertPlainPath(path: string, source: string): string {
  const [character] = NOT_PLAIN.exec(path) ?? (path.endsWith(' ') ? [' '] : []);
  if (character === undefined) return path;
  throw new SiterunError(
    'USAGE',
    `${source} is ${JSON.stringify(path)}, and a server's configuration would not take its ${JSON.stringify(character)} for text.`,
    'Use a path of letters, digits, inner spaces and . _ @ + , = ~ -',
  );
}

export const quote = (path: string): string => `"${assertPlainPath(path, 'A path')}"`;

function flatten(lines: Lines): string[] {
  return lines.flatMap((line) => {
    if (Array.isArray(line)) return flatten(line);
    return typeof line === 'string' ? line : [];
  });
}

export const indent = (lines: Lines): Lines => flatten(lines).map((line) => line && `    ${line}`);

export const braces = (head: string, lines: Lines): Lines => [`${head} {`, indent(lines), '}'];

export const section = (name: string, argument: string, lines: Lines): Lines => [
  `<${name} ${argument}>`,
  indent(lines),
  `</${name}>`,
];

/** Its first line is what allows a later run to replace it. */
export function fileText(site: string, lines: Lines): string {
  const header = `# Written by siterun for the site ${site}. "siterun apply" writes it anew from the policy.`;
  return `${flatten([header, lines]).join('\n')}\n`;
}
