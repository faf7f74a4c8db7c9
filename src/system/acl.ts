import { runBlocking } from './programs.ts';

/** Replaces a path's ACL. Returns what went wrong, if anything. */
export function setAcl(path: string, entries: string[]): string | undefined {
  const { error, status, stderr } = runBlocking(['setfacl', `--set=${entries.join()}`, '--', path]);
  if (error) return 'there is no setfacl';
  return status === 0 ? undefined : stderr.trim().split(': ').at(-1);
}

/** A path's ACL, with numbers for names and without its masks. None if it cannot be read. */
export function aclOf(path: string): string[] {
  const { stdout } = runBlocking(['getfacl', '--omit-header', '--numeric', '--', path]);
  return stdout.split('\n').filter((line) => line !== '' && !/^(default:)?mask:/.test(line));
}

/** An entry that its mask narrows has a comment, and so is not the same. */
export function isSameAcl(one: string[], other: string[]): boolean {
  const sorted = (entries: string[]): string => [...new Set(entries)].sort().join();
  return sorted(one) === sorted(other);
}
