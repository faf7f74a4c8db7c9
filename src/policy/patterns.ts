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
