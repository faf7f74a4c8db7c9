/** What a job's `ref` could name. Only the repository knows which of them exist. */
export interface RefMeanings {
  branch?: string;
  tag?: string;
  commit?: string;
}

export function parseRef(ref: string): RefMeanings {
  const [, prefix, name = ''] =
    /^(refs\/tags\/|refs\/heads\/|refs\/remotes\/origin\/|origin\/)?(.*)$/s.exec(ref) ?? [];
  if (!isPlainRefName(name)) return {};
  if (prefix) return prefix === 'refs/tags/' ? { tag: name } : { branch: name };
  if (/^([0-9a-f]{40}|[0-9a-f]{64})$/i.test(name)) return { commit: name.toLowerCase() };
  const commit = /^[0-9a-f]{7,39}$/i.test(name) ? name.toLowerCase() : undefined;
  return { branch: name, tag: name, commit };
}

/** Stricter than git, which takes names that read as an option (-x) or a forced refspec (+x). */
function isPlainRefName(name: string): boolean {
  if (name.length > 255 || /^[-+]|^(@|HEAD)$|[\p{C}\s~^:?*[\\]|\.\.|@\{|\.$/u.test(name))
    return false;
  return name.split('/').every((part) => part !== '' && !/^\.|\.lock$/.test(part));
}
