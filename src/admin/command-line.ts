// Commands that are printed for the operator to paste. Every word is quoted for the shell.
import { dirname } from 'node:path';
import { shellWord } from '../protocol/shell.ts';
import { CLI } from './files.ts';

/** A command that needs root. It has sudo in front if the operator came through sudo. */
export function asRoot(...words: string[]): string {
  return shellLine(...(process.env.SUDO_USER ? ['sudo'] : []), ...words);
}

/** In the RHEL family, sudo's PATH lacks the command's folder. */
export function siterun(...words: string[]): string {
  const onPath = (process.env.PATH ?? '').split(':').includes(dirname(CLI));
  return asRoot(onPath ? 'siterun' : CLI, ...words);
}

/** For whatever touches a tenant's files: root would follow the tenant's links. */
export function asUser(user: string, ...words: string[]): string {
  return asRoot('runuser', '-u', user, '--', ...words);
}

export const shellLine = (...words: string[]): string => words.map(shellWord).join(' ');
