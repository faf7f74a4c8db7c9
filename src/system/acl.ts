import { runBlocking } from './programs.ts';

/** Replaces a path's ACL. Returns what went wrong, if anything. */
export function setAcl(path: string, entries: string[]): string | undefined {
  const { error, status, stderr } = runBlocking(['setfacl', `--set=${entries.join()}`, '--', path]);
  if (error) return 'there is no setfacl';
  return status === 0 ? undefined : stderr.trim().split(': ').at(-1);
}
