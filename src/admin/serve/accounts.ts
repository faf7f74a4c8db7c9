import { createHash } from 'node:crypto';
import { locate } from './programs.ts';

/** useradd takes 32 characters. No site has an underscore, so no two sites get one name. */
function accountName(prefix: string, site: string): string {
  const name = `${prefix}-${site.replaceAll('.', '_')}`;
  if (name.length <= 32) return name;
  return `${name.slice(0, 23)}_${createHash('sha256').update(site).digest('hex').slice(0, 8)}`;
}

export const webNameOf = (site: string): string => accountName('web', site);
export const loginOf = (site: string): string => accountName('sftp', site);

/** A system account with no home and no shell. The comment is how siterun knows it again. */
export function addUserCommand(name: string, comment: string, flags: string[]): string[] {
  const nowhere = ['--no-create-home', '--home-dir', '/nonexistent', '--shell', locate('nologin')];
  return ['useradd', '--system', ...nowhere, '--comment', comment, ...flags, name];
}
