// Carries what git's own files at a repository's top say over to a tree that has been cut or moved.
import type { SitePath } from '../folders.ts';

/** The lines of a .gitattributes that still bear on the files below `below`, as seen from there. */
export function attributesBelow(text: string, below: SitePath): string[] {
  return text.split(/\r?\n/).flatMap((line) => {
    const [, pattern = '', rest = ''] = /^\s*([^#\s]\S*)(\s.*)$/s.exec(line) ?? [];
    if (!pattern) return [];
    if (!pattern.includes('/') || pattern.startsWith('**/')) return [pattern + rest];
    const inner = patternBelow(pattern.replace(/^\//, '').split('/'), below.split('/'));
    return inner ? [`/${inner}${rest}`] : [];
  });
}

function patternBelow([part, ...parts]: string[], [name, ...names]: string[]): string | undefined {
  if (part === undefined) return undefined;
  if (name === undefined || part === '**') return [part, ...parts].join('/');
  return part === name || part === '*' ? patternBelow(parts, names) : undefined;
}

/** A .gitmodules, with each path where `place` puts it. */
export function withPathsMoved(
  text: string,
  place: (path: SitePath) => SitePath | undefined,
): string {
  return text.replace(
    /^(\s*path\s*=\s*)("?)(.*?)\2\s*$/gm,
    (_, key: string, __: string, path: string) => `${key}"${place(path) ?? '.left-out'}"`,
  );
}
