/** The same function, but it runs only once for equal arguments. They must be plain data. */
export function remembering<Args extends unknown[], Result>(
  find: (...args: Args) => Result,
): (...args: Args) => Result {
  const results = new Map<string, Result>();
  return (...args) => {
    const key = JSON.stringify(args);
    if (!results.has(key)) results.set(key, find(...args));
    return results.get(key) as Result;
  };
}
