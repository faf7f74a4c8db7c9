// The whole of what sudo decides by, to tell when two questions must have one answer. In any doubt
// there is no such text, and sudo is asked each question.
import { existsSync, readFileSync, statSync } from 'node:fs';
import { tolerate } from '../../protocol/errors.ts';
import { readOrEmpty } from '../../system/files.ts';
import { includedBy, MAX_DEPTH, OTHER_SUDOERS, SUDOERS } from './sudoers-lines.ts';

const USUAL_PLUGIN = /^\s*Plugin\s+sudoers_\w+\s+sudoers\.so\s*$/;
const INCLUDE = /^\s*[#@]include/;
/** With no escape, and no %h for the host's name. */
const PLAIN_INCLUDE = /^[#@]include(dir)? [\w./-]+$/;
/** "#1000" is a user. */
const COMMENT = /^\s*#(?![-\d])/;

export interface SudoersText {
  /** Of all the files, without the lines that are comments. */
  text: string;
  /** Whether more rules may come from a directory, such as LDAP or SSSD. */
  hasDirectory: boolean;
}

export function readSudoersText(): SudoersText | undefined {
  const sources = sourcesIn(readOrEmpty('/etc/nsswitch.conf'));
  if (!sources.includes('files') || existsSync(OTHER_SUDOERS)) return undefined;
  if (hasOtherPlugins(readOrEmpty('/etc/sudo.conf'))) return undefined;
  const text = tolerate(() => textOf(SUDOERS));
  return text === undefined ? undefined : { text, hasDirectory: sources.length > 1 };
}

export function sourcesIn(nsswitch: string): string[] {
  const lines = [...nsswitch.matchAll(/^\s*sudoers:([^#\n]*)/gim)];
  if (lines.length === 0) return ['files'];
  return lines.flatMap(([, sources = '']) => sources.split(/\s+/).filter(Boolean));
}

export const hasOtherPlugins = (sudoConf: string): boolean =>
  sudoConf.split('\n').some((line) => /^\s*Plugin/i.test(line) && !USUAL_PLUGIN.test(line));

/** Throws unless it can follow each include. */
export function textOf(file: string, depth = 0): string {
  if (depth > MAX_DEPTH || !statSync(file).isFile()) throw new Error(`${file} is not followed`);
  const lines = readFileSync(file, 'utf8')
    .split('\n')
    .flatMap((text) => {
      if (!INCLUDE.test(text)) return COMMENT.test(text) ? [] : [text];
      if (!PLAIN_INCLUDE.test(text)) throw new Error(`${text} is not followed`);
      return includedBy({ file, text }).map((other) => textOf(other, depth + 1));
    });
  return lines.join('\n').replaceAll('\\\n', ' ');
}
