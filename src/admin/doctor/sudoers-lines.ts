// sudo says what a user may do, but not which line says so. This finds the line, for a cure.
import { existsSync, readdirSync, readFileSync, statSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import { findUser, groupsOf } from '../../system/accounts.ts';
import { asRoot } from '../command-line.ts';
import { isWrittenBySiterun } from '../files.ts';
import { remembering } from './remembering.ts';
import { isSudoRs } from './sudo-kind.ts';

export const SUDOERS = '/etc/sudoers';
/** Where it exists, sudo-rs reads this in place of /etc/sudoers. */
export const OTHER_SUDOERS = '/etc/sudoers-rs';
export const MAX_DEPTH = 8;

export interface SudoersLine {
  file: string;
  first: number;
  last: number;
  text: string;
}

export const mainSudoers = (): string =>
  existsSync(OTHER_SUDOERS) && isSudoRs() ? OTHER_SUDOERS : SUDOERS;

/** Every line that sudo reads, in its order, with continuations joined. */
export function sudoersLines(file = mainSudoers(), depth = 0): SudoersLine[] {
  if (depth > MAX_DEPTH || !statSync(file, { throwIfNoEntry: false })?.isFile()) return [];
  let number = 1;
  return readFileSync(file, 'utf8')
    .split(/(?<!\\)\n/)
    .flatMap((raw) => {
      const first = number;
      number += raw.split('\n').length;
      const line = { file, first, last: number - 1, text: raw.replace(/(\\\n|\s)+/g, ' ').trim() };
      return [line, ...includedBy(line).flatMap((other) => sudoersLines(other, depth + 1))];
    });
}

/** The rules, other than siterun's, that may be for a user. An alias is taken to hold everyone. */
export function rulesFor(user: string): SudoersLine[] {
  const names = [user, ...groupsOf(user).map(({ name }) => `%${name}`)];
  const isOurs = remembering(isWrittenBySiterun);
  const rules = sudoersLines().filter(
    ({ file, text }) => !isOurs(file) && usersOf(text).length > 0,
  );
  const naming = (fits: (name: string) => boolean): SudoersLine[] =>
    rules.filter(({ text }) => usersOf(text).some(fits));
  return [...naming(isAlias), ...naming((name) => names.includes(name))];
}

/**
 * The command that frees a user of a rule and touches nobody else. Where there is none, or it
 * would lock out the operator or take the user from `keptGroups`, it is an editor.
 */
export function withdraw(
  rule: SudoersLine | undefined,
  user: string,
  keptGroups: string[],
): string {
  if (!rule) return asRoot('visudo');
  const editor = asRoot('visudo', '-f', rule.file);
  const [subject, ...others] = usersOf(rule.text);
  if (others.length > 0 || user === process.env.SUDO_USER) return editor;
  if (subject === user) {
    return asRoot('sed', '-i', '--follow-symlinks', `${rule.first},${rule.last}s/^/# /`, rule.file);
  }
  const group = groupsOf(user).find(({ name }) => subject === `%${name}`);
  if (!group || group.gid === findUser(user)?.gid || keptGroups.includes(`%${group.name}`))
    return editor;
  return asRoot('gpasswd', '--delete', user, group.name);
}

/** The commands in a rule or in a line of `sudo -l`, without their users and tags. */
export function commandsIn(list: string): string[] {
  const prefix = /^(\s|\(\)|[A-Z_]+:|[A-Z]+=\S+|sha\d+:\S+)+/;
  const commands = list.replace(/(?<!\\)\(.*?\)/g, '()').split(/(?<!\\),/);
  return commands.map((command) => command.replace(prefix, '').replace(/ #.*/, '').trim());
}

export const commandsOf = ({ text }: SudoersLine): string[] =>
  commandsIn(text.slice(text.indexOf('=') + 1));

export const isAlias = (word: string): boolean => /^[A-Z][A-Z0-9_]*$/.test(word);

export const placeOf = ({ file, first }: SudoersLine): string => `${file}, line ${first}`;

function usersOf(text: string): string[] {
  if (/^(#|@|Defaults|[A-Za-z]+_Alias )/.test(text)) return [];
  return /^([^ =]+) [^=]+=/.exec(text.replace(/ ?, ?/g, ','))?.[1]?.split(',') ?? [];
}

export function includedBy({ file, text }: Pick<SudoersLine, 'file' | 'text'>): string[] {
  const [, isFolder, name] = /^[#@]include(dir)? "?([^"]+)"?$/.exec(text) ?? [];
  if (name === undefined) return [];
  const path = resolve(dirname(file), name);
  if (!isFolder) return [path];
  const names = existsSync(path) ? readdirSync(path).sort() : [];
  return names.filter((other) => !/\.|~$/.test(other)).map((other) => join(path, other));
}
