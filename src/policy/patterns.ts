/** Matches whole names against patterns. `*` stays within one part; a part `**` spans any number. */
export function compilePatterns(patterns: string[]): RegExp {
  const sources = patterns.map((pattern) =>
    pattern
      .replace(/[.+?^${}()|[\]\\]/g, '\\$&')
      .replace(/(?<=^|\/)\*\*(\/|$)|\*+/g, (_, slash?: string) => {
        if (slash === undefined) return '[^/]*';
        return slash ? '(?:.*/)?' : '.+';
      }),
  );
  return new RegExp(`^(?:${sources.join('|') || '(?!)'})$`, 's');
}

/** The folders that lead to a path or a pattern: `a` and `a/b` for `a/b/c`. */
export function parentsOf(path: string): string[] {
  const parts = path.split('/');
  return parts.slice(1).map((_, index) => parts.slice(0, index + 1).join('/'));
}

/** The part of a site-wide pattern that lies below a folder: '' if it covers the folder itself. */
export function patternsBelow(folder: string, patterns: string[]): string[] {
  const names = folder === '.' ? [] : folder.split('/');
  const below = ([part, ...parts]: string[], [name, ...rest]: string[]): string[] => {
    if (part === undefined) return [''];
    if (name === undefined) return [[part, ...parts].join('/')];
    if (part === '**') return [...below(parts, [name, ...rest]), ...below([part, ...parts], rest)];
    return compilePatterns([part]).test(name) ? below(parts, rest) : [];
  };
  return patterns.flatMap((pattern) => below(pattern.split('/'), names));
}

/** Tells whether a path matches one of the patterns, or lies in a folder that does. */
export function coveredBy(patterns: string[]): (path: string) => boolean {
  const pattern = compilePatterns(patterns);
  return (path) => [...parentsOf(path), path].some((one) => pattern.test(one));
}
