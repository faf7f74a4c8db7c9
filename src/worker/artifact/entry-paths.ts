/** An archive entry's path inside the tree ('' for its top), or undefined if it is not safely one. */
export function entryPath(name: string): string | undefined {
  const parts = name.split('/').filter((part) => part !== '' && part !== '.');
  // U+FFFD is what the tar reader makes of bytes that are not UTF-8; the real name is lost.
  if (name.startsWith('/') || parts.includes('..') || /[\0\ufffd]/.test(name)) return undefined;
  return parts.join('/');
}

/** Follows a link as the kernel would, through the archive's other links. A loop counts as leaving. */
export function leavesTree(path: string, links: Map<string, string>): boolean {
  const pending = path.split('/');
  const at: string[] = [];
  for (let followed = 0, part; (part = pending.shift()) !== undefined;) {
    if (part === '' || part === '.') continue;
    if (part === '..') {
      if (at.pop() === undefined) return true;
      continue;
    }
    const target = links.get([...at, part].join('/'));
    if (target === undefined) at.push(part);
    else if (target.startsWith('/') || ++followed > 40) return true;
    else pending.unshift(...target.split('/'));
  }
  return false;
}
