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
