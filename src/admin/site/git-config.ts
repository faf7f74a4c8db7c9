/**
 * The values in a git configuration file, by keys such as `remote.origin.url`. git itself would
 * follow includes and run what the file names, so root does not ask it.
 */
export function parseGitConfig(text: string): Map<string, string> {
  const values = new Map<string, string>();
  let section = '';
  for (const line of text.replace(/\\\r?\n/g, '').split('\n')) {
    const header = /^\[([\w.-]+)(?:\s+"((?:[^"\\]|\\.)*)")?\]/.exec(line.trim());
    if (header) section = [header[1]?.toLowerCase(), header[2]].filter(Boolean).join('.');
    const rest = line.trim().slice(header?.[0].length).trim();
    const [, name, value] = /^([a-z][\w-]*)\s*=(.*)$/is.exec(rest) ?? [];
    const key = `${section}.${String(name?.toLowerCase())}`;
    // Of several addresses for one remote, git fetches from the first.
    if (value !== undefined && !values.has(key)) values.set(key, unquote(value));
  }
  return values;
}

function unquote(raw: string): string {
  const escapes: Record<string, string> = { n: '\n', t: '\t', b: '\b' };
  let [value, quoted] = ['', false];
  for (const [token] of raw.matchAll(/\\.|./gs)) {
    if (!quoted && (token === '#' || token === ';')) break;
    if (token === '"') quoted = !quoted;
    else value += token.length > 1 ? (escapes[token.slice(1)] ?? token.slice(1)) : token;
  }
  return value.trim();
}
