// sudo lists a rule as sudoers has it, with its aliases expanded. sudo-rs leaves a Runas_Alias as it is,
// resolves the links to a program's directory, and names root where a rule names only groups. This undoes that.
import { realpathSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { tolerate } from '../../protocol/errors.ts';
import type { Grant } from './sudo-listing.ts';
import { commandsIn, commandsOf, isAlias, type SudoersLine } from './sudoers-lines.ts';

/** sudo-rs lists this for a Cmnd_Alias that it cannot expand. */
const UNKNOWN_COMMAND = '???';

export interface WrittenGrant extends Grant {
  /** Whether an alias hides some of its users or commands. */
  isPartial: boolean;
}

/** `lines` are all of sudoers, and `rules` those of them that may be for the grant's holder. */
export function asWritten(grant: Grant, lines: SudoersLine[], rules: SudoersLine[]): WrittenGrant {
  const runAs = namesOnlyGroups(grant, rules)
    ? []
    : expand(grant.runAs, aliasesIn(lines, /^Runas_Alias /));

  const commandAliases = aliasesIn(lines, /^Cmn?d_Alias /);
  const written = expand(rules.flatMap(commandsOf), commandAliases);
  const commands = grant.commands
    .filter((listed) => listed !== UNKNOWN_COMMAND)
    .flatMap((listed) => [...written.filter((command) => asListed(command) === listed), listed]);

  const isPartial = runAs.some(isUnexpanded) || grant.commands.includes(UNKNOWN_COMMAND);
  return { ...grant, runAs, commands, isPartial };
}

const isUnexpanded = (name: string): boolean => name !== 'ALL' && isAlias(name);

/** Under "(: www-data)" an account stays itself, but that is listed just as "(root : www-data)" is. */
function namesOnlyGroups({ runAs, groups }: Grant, rules: SudoersLine[]): boolean {
  if (runAs.join() !== 'root' || groups.length === 0) return false;
  const texts = rules.map(({ text }) => text.replace(/[ "]/g, ''));
  const isWritten = (user: string): boolean =>
    texts.some((text) => text.includes(`(${user}:${groups.join()})`));
  return isWritten('') && !isWritten('root');
}

/** One line can define several, as in "Runas_Alias A = x, y : B = z". */
function aliasesIn(lines: SudoersLine[], keyword: RegExp): Map<string, string[]> {
  const definitions = lines
    .filter(({ text }) => keyword.test(text))
    .map(({ text }) => text.replace(keyword, '').replace(/ ?#(?!\d).*/, ''))
    .flatMap((text) => text.split(/(?<!\\): ?(?=[A-Z][A-Z0-9_]* ?=)/));
  return new Map(
    definitions.map((definition) => {
      const [, name = '', members = ''] = /^(\w+) ?=(.*)/.exec(definition) ?? [];
      return [name, commandsIn(members.replace(/ #(?=\d)/g, '#')).map(unquoted)];
    }),
  );
}

const unquoted = (word: string): string => word.replace(/^([! ]*)"(.*)"$/, '$1$2');

/** An alias that has no definition, or lies within itself, stays as it is. */
function expand(words: string[], aliases: Map<string, string[]>, within: string[] = []): string[] {
  return words.flatMap((word) => {
    const name = word.replace(/^[! ]+/, '');
    const members = within.includes(name) ? undefined : aliases.get(name);
    const expanded = members ? expand(members, aliases, [...within, name]) : [name];
    const negations = word.slice(0, -name.length).replaceAll(' ', '').length;
    return negations % 2 === 0 ? expanded : expanded.map(negated);
  });
}

const negated = (word: string): string => (word.startsWith('!') ? word.slice(1) : `!${word}`);

function asListed(command: string): string {
  const [written = '', ...args] = command.split(' ');
  if (!written.startsWith('/')) return command;
  const program = written.endsWith('/') ? `${written}*` : written;
  const folder = tolerate(() => realpathSync(dirname(program)));
  const resolved = folder === undefined ? program : join(folder, basename(program));
  return [resolved, ...args].join(' ');
}
