import { existsSync } from 'node:fs';
import { SiterunError } from '../../protocol/errors.ts';
import { account } from '../../protocol/fields.schema.ts';
import { readOrEmpty } from '../../system/files.ts';
import { isRunning } from './daemons.ts';
import { apacheOf, nginxOf } from './layout.ts';
import type { ServeOptions } from './options.ts';
import type { Family, Front } from './serve.types.ts';

/** The server that takes visitors' connections. */
export async function chooseFront(family: Family, options: ServeOptions): Promise<Front> {
  const [nginx, apache] = [nginxOf(family), apacheOf(family)];
  const named = { 'nginx-fpm': 'nginx', 'apache-fpm': 'apache', 'apache-proxy': options.front };
  if (named[options.with]) return named[options.with] === 'nginx' ? nginx : apache;
  if (!existsSync(nginx.program)) return apache;
  const [nginxRuns, apacheRuns] = await Promise.all([nginx, apache].map(isRunning));
  if (nginxRuns !== apacheRuns) return nginxRuns ? nginx : apache;
  throw new SiterunError(
    'USAGE',
    `nginx and Apache could each be the front proxy, and ${nginxRuns ? 'both are' : 'neither is'} running.`,
    `Choose one: ${options.spell('front', 'nginx')} or ${options.spell('front', 'apache')}.`,
  );
}

/** Read from the files, not asked of the server: that cannot answer while its check fails. */
export function userOf(front: Front, family: Family): string | undefined {
  const text = readOrEmpty(front.config);
  if (!text) return family === 'debian' ? 'www-data' : front.name;
  const word = [...text.matchAll(/^\s*user\s+["']?([^\s;"']+)/gim)].at(-1)?.[1];
  const user =
    word === '${APACHE_RUN_USER}'
      ? /^\s*export APACHE_RUN_USER=["']?([^\s"']+)/m.exec(readOrEmpty('/etc/apache2/envvars'))?.[1]
      : word;
  return user !== undefined && new RegExp(account.pattern).test(user) ? user : undefined;
}

export function chooseFrontUser(front: Front, family: Family, options: ServeOptions): string {
  const user = options.frontUser ?? userOf(front, family);
  if (user !== undefined && user !== 'root') return user;
  throw new SiterunError(
    'USAGE',
    `${front.config} names no unprivileged user for the server's workers.`,
    `Set one there or, if another file does, give it with ${options.spell('frontUser')}.`,
  );
}
