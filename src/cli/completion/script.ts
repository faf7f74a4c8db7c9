// Each shell's script is a template that walks the command line, and two tables made here.
import type { Command } from 'commander';
import { outlinesOf, type Described, type Outline, type Slot } from './outline.ts';

export const SHELLS = ['bash', 'zsh', 'fish'] as const;
export type Shell = (typeof SHELLS)[number];

/** The lines that set variables, and the name for which they are run. */
type Row = [name: string, lines: string[]];

interface Dialect {
  /** A word that the shell takes as it is. */
  quote: (text: string) => string;
  /** An entry of a menu. */
  entry: (described: Described) => string;
  assign: (variable: string, words: string[]) => string;
  /** A function that runs the row which its argument names, or else fails. */
  table: (name: string, rows: Row[]) => string[];
}

const BASH: Dialect = {
  quote: (text) => `'${text.replaceAll("'", "'\\''")}'`,
  entry: ({ word }) => word,
  assign: (variable, words) => `${variable}=(${words.join(' ')})`,
  table: (name, rows) => [
    `${name}() {`,
    '  case $1 in',
    ...rows.map(([key, lines]) => `    ${key}) ${lines.join('; ')} ;;`),
    '    *) return 1 ;;',
    '  esac',
    '}',
  ],
};

const ZSH: Dialect = {
  ...BASH,
  entry: ({ word, description }) =>
    `${word.replace(/[\\:]/g, '\\$&')}:${oneLine(description).replaceAll('\\', '\\\\')}`,
};

const FISH: Dialect = {
  quote: (text) => `'${text.replace(/['\\]/g, '\\$&')}'`,
  entry: ({ word, description }) => `${word}\t${oneLine(description)}`,
  assign: (variable, words) => ['set', variable, ...words].join(' '),
  table: (name, rows) => [
    `function ${name} --no-scope-shadowing`,
    '    switch $argv[1]',
    ...rows.map(([key, lines]) => `        case ${key}; ${lines.join('; ')}`),
    "        case '*'; return 1",
    '    end',
    '    return 0',
    'end',
  ],
};

const DIALECTS: Record<Shell, Dialect> = { bash: BASH, zsh: ZSH, fish: FISH };

const oneLine = (text: string): string => text.replace(/\s+/g, ' ');

export function completionScript(program: Command, shell: Shell, template: string): string {
  const { quote, entry, assign, table } = DIALECTS[shell];
  const commandRow = ({ name, subcommands, flags }: Outline): Row => [
    quote(name),
    [
      assign('subcommands', subcommands.map(entry).map(quote)),
      assign('flags', flags.map(entry).map(quote)),
    ],
  ];
  const slotRow = ({ name, kind, choices }: Slot): Row => [
    quote(name),
    [assign('kind', [kind]), ...(kind === 'choice' ? [assign('choices', choices.map(quote))] : [])],
  ];
  const outlines = outlinesOf(program);
  const tables = [
    ...table('__siterun_command', outlines.map(commandRow)),
    '',
    ...table('__siterun_slot', outlines.flatMap(({ slots }) => slots).map(slotRow)),
  ];
  return template.replace('# @TABLES@', () => tables.join('\n'));
}
