// A man page for siterun and one for each command, from the commands' own definitions.
import type { Command } from 'commander';
import { CLI } from '../../src/admin/files.ts';
import { CONFIG, HOST_SETTINGS, LIBEXEC, LOGS, STATE } from '../../src/system/paths.ts';

interface Release {
  version: string;
  date: Date;
}

type Entry = [term: string, meaning: string];

const EXIT_STATUSES: Entry[] = [
  ['0', 'Success.'],
  ['1', 'A step failed, or a check found a fault.'],
  ['64', 'Wrong usage.'],
  ['65', 'The job is malformed or too large.'],
  ['75', 'The site or the host is busy. Try again.'],
  ['77', 'sudo, the signature or the policy refused the job.'],
  ['78', 'The policy or the host is set up wrongly.'],
  ['124', 'The job timed out.'],
  ['130', 'The job was cancelled.'],
];
const FILES: Entry[] = [
  [`${CONFIG}/sites/SITE.yaml`, "A site's policy."],
  [HOST_SETTINGS, "The host's settings. It is optional."],
  ['/etc/sudoers.d/siterun-SITE', "The rule that lets a site's callers start the helper."],
  [CLI, 'The command.'],
  [`${LIBEXEC}/helper`, 'The one program that the rules allow.'],
  [STATE, "Locks, records, and each site's work directory with its backups."],
  [`${LOGS}/SITE.jsonl`, "A site's audit log."],
  ['/usr/share/doc/siterun', 'The manual, where a .deb or an .rpm installed it.'],
];
/** roff would take these for markup, or print another character that no shell understands. */
const GLYPHS: Record<string, string> = {
  '\\': '\\e',
  '-': '\\-',
  "'": '\\(aq',
  '"': '\\(dq',
  '`': '\\(ga',
  '^': '\\(ha',
  '~': '\\(ti',
};

/** The command's page, then those of the commands below it. */
export function manPages(command: Command, release: Release): { name: string; text: string }[] {
  return [
    { name: pageName(command), text: pageOf(command, release) },
    ...subcommandsOf(command).flatMap((one) => manPages(one, release)),
  ];
}

function pageOf(command: Command, { version, date }: Release): string {
  const help = command.createHelp();
  const title = roff(pageName(command).toUpperCase());
  const isTop = command.parent === null;
  const commands = subcommandsOf(command).map((one): Entry => [
    `${pageName(one)}(1)`,
    one.description(),
  ]);
  const values = command.registeredArguments.map((one): Entry => [
    one.name(),
    help.argumentDescription(one),
  ]);
  const options = help
    .visibleOptions(command)
    .map((one): Entry => [one.flags, help.optionDescription(one)]);
  const lines = [
    // A flag or a path that is split with a hyphen cannot be copied. These two are for groff 1.23.
    '.nr HY 0',
    '.ds AD l',
    `.TH ${title} 1 ${date.toISOString().slice(0, 10)} "siterun ${version}" "siterun manual"`,
    '.nh',
    '.ad l',
    ...section('NAME', [`${roff(pageName(command))} \\- ${roff(command.description())}`]),
    ...section('SYNOPSIS', [`${bold(wordsOf(command).join(' '))} ${roff(command.usage())}`]),
    ...section('COMMANDS', list(commands)),
    ...section('ARGUMENTS', list(values)),
    ...section('OPTIONS', list(options)),
    ...section('EXAMPLES', examplesOf(command)),
    ...section('EXIT STATUS', isTop ? list(EXIT_STATUSES) : []),
    ...section('FILES', isTop ? list(FILES) : []),
    ...section('SEE ALSO', seeAlso(command)),
  ];
  return `${lines.join('\n')}\n`;
}

const subcommandsOf = (command: Command): Command[] =>
  command
    .createHelp()
    .visibleCommands(command)
    .filter((one) => command.commands.includes(one));

const lineageOf = (command: Command | null): Command[] =>
  command ? [...lineageOf(command.parent), command] : [];
const wordsOf = (command: Command): string[] => lineageOf(command).map((one) => one.name());
const pageName = (command: Command): string => wordsOf(command).join('-');

const section = (title: string, lines: string[]): string[] =>
  lines.length > 0 ? [`.SH ${title}`, ...lines] : [];

const list = (entries: Entry[]): string[] =>
  entries.flatMap(([term, meaning]) => ['.TP', bold(term), roff(meaning)]);

function seeAlso(command: Command): string[] {
  const pages = lineageOf(command.parent).map((one) => `${bold(pageName(one))}(1)`);
  return pages.length > 0 ? [pages.join(', ')] : [];
}

/** What --help prints after commander's own part. */
function examplesOf(command: Command): string[] {
  let printed = '';
  command.configureOutput({ writeOut: (text) => (printed += text) }).outputHelp();
  const lines = printed.slice(command.helpInformation().length).split('\n');
  return lines
    .map((line) => line.trim())
    .filter((line) => line !== '' && line !== 'Example:')
    .flatMap((line) => ['.PP', roff(line)]);
}

const bold = (text: string): string => `\\fB${roff(text)}\\fR`;

/** One line that prints as it is written. */
function roff(text: string): string {
  const line = text
    .replace(/[\s\p{Cc}]+/gu, ' ')
    .trim()
    .replace(/[\\\-'"`^~]|[^ -~]/gu, (character) => GLYPHS[character] ?? unicodeGlyph(character));
  return line.startsWith('.') ? `\\&${line}` : line;
}

function unicodeGlyph(character: string): string {
  const code = character.codePointAt(0) ?? 0;
  return `\\[u${code.toString(16).toUpperCase().padStart(4, '0')}]`;
}
