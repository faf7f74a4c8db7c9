import { accountName } from '../../policy/compile/web-accounts.ts';
import { locate } from './programs.ts';

export const loginOf = (site: string): string => accountName('sftp', site);

/** A system account with no home and no shell. The comment is how siterun knows it again. */
export function addUserCommand(name: string, comment: string, flags: string[]): string[] {
  const nowhere = ['--no-create-home', '--home-dir', '/nonexistent', '--shell', locate('nologin')];
  return ['useradd', '--system', ...nowhere, '--comment', comment, ...flags, name];
}
