// Which URLs a site refuses, as regular expressions that nginx and Apache read alike.
import { applicationOf } from '../../applications/applications.ts';
import { writableByAnyPath } from '../../policy/layout.ts';
import type { Policy } from '../../policy/policy.schema.ts';

export interface Refusal {
  reason: string;
  regex: string;
}

// Without "s", a line feed in a URL would get it past ".*".
const FLAGS = '(?si)';
const PHP = String.raw`\.ph(p\d*|ps|t|tml|ar)`;

export function refusalsOf(policy: Policy): Refusal[] {
  const [{ secrets }, writable] = [policy.application, writableByAnyPath(policy)];
  const { always = [], besideDocroot = [] } = applicationOf(policy).deniedUrls ?? {};
  const because = (reason: string, regexes: string[]): Refusal[] =>
    [...new Set(regexes)].map((regex) => ({ reason, regex: FLAGS + regex }));
  return [
    ...because('Dotfiles', [String.raw`/\.(?!well-known(/|$))`]),
    ...because(
      'A secret, and any copy of it',
      inDocroot(secrets, policy).map((parts) => `^${regexOf(parts)}([/.~_-]|$)`),
    ),
    ...because(
      'PHP where the web server writes',
      inDocroot(writable, policy).map((parts) => `^${regexOf(parts)}(/.*)?${PHP}(/|$)`),
    ),
    ...because('Source code that would be sent as text', [
      String.raw`\.(ph(p\d+|ps|t|tml|ar)|inc|php[.~_-](bak|old|orig|save|swp|dist)?)$`,
      String.raw`\.(?!(?-i)php)php$`,
    ]),
    ...because("Composer's files", [
      String.raw`^/vendor/(composer/|.*\.php(/|$))|^/auth\.json$|/composer\.(json|lock)$`,
    ]),
    ...because("The application's own files", [
      ...always,
      ...(policy.docroot === '.' ? besideDocroot : []),
    ]),
  ];
}

/**
 * The web-writable folders in the docroot, as wildcards for Apache's <Directory>. Each ends before
 * the first part that those cannot express, so it may cover more than its pattern but never less.
 */
export function writableWildcards(policy: Policy): string[] {
  const wildcards = inDocroot(writableByAnyPath(policy), policy).map((parts) => {
    const end = parts.indexOf('**');
    const plain = (part: string): string => part.replace(/[^\w.@+,=~-]+/g, '*');
    return (end === -1 ? parts : parts.slice(0, end)).map((part) => `/${plain(part)}`).join('');
  });
  return [...new Set(wildcards)];
}

/** Makes patterns relative to the docroot, as lists of parts. An empty one covers all of it. */
function inDocroot(patterns: string[], { docroot }: Policy): string[][] {
  function below([part, ...rest]: string[], folders: string[]): string[][] {
    const [folder, ...deeper] = folders;
    if (part === undefined) return [[]];
    if (folder === undefined) return [[part, ...rest]];
    if (part === '**') return [...below(rest, folders), ...below([part, ...rest], deeper)];
    const name = `/${Buffer.from(folder).toString('latin1')}`;
    return new RegExp(`^${regexOf([part])}$`).test(name) ? below(rest, deeper) : [];
  }
  const folders = docroot === '.' ? [] : docroot.split('/');
  return patterns.flatMap((pattern) => below(pattern.split('/'), folders));
}

/** Any byte that could mean something to a server or to PCRE is written as a number. */
function regexOf(parts: string[]): string {
  const escape = (byte: string): string => {
    if (byte.startsWith('*')) return '[^/]*';
    return byte === '.' ? '\\.' : `\\x${byte.charCodeAt(0).toString(16).padStart(2, '0')}`;
  };
  const regexes = parts.map((part) => {
    const bytes = Buffer.from(part).toString('latin1');
    return part === '**' ? '(/.*)?' : `/${bytes.replace(/\*+|[^\w-]/g, escape)}`;
  });
  return regexes.join('');
}
