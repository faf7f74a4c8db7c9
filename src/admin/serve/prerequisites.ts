import { existsSync, rmSync } from 'node:fs';
import { SiterunError } from '../../protocol/errors.ts';
import { readOrEmpty } from '../../system/files.ts';
import type { Say } from '../files.ts';
import { frontModules } from './apache-front.ts';
import { backendModules } from './backend-files.ts';
import { apachePartsOf, namesIn, notInstalled } from './layout.ts';
import { assertPortUsable } from './listeners.ts';
import { demand, hasSystemd } from './programs.ts';
import type { Site } from './serve.types.ts';
import type { OnFailure } from './undo.ts';
import { limitsSet } from './web-limits.ts';

const PORTS = '/etc/apache2/ports.conf';
const ENABLED = '/etc/apache2/mods-enabled';

export function assertHostIsReady(site: Site): void {
  const { front, options, tls, backend, limits } = site;
  const { spell } = options;
  assertServersInstalled(site);
  // With an address, two servers may share a port.
  for (const port of options.address ? [] : [options.port, ...(tls ? [options.tlsPort] : [])])
    assertPortUsable(
      front,
      port,
      `Stop it, or choose with ${spell('port')}, ${spell('tlsPort')} or ${spell('address')}.`,
    );
  if (backend && limits.required && limitsSet(limits).length > 0 && !hasSystemd()) {
    const cause = "The site's limits are required, and only systemd can hold its Apache to them.";
    throw new SiterunError(
      'LIMIT_UNENFORCEABLE',
      cause,
      'Drop limits.required, or use another mode.',
    );
  }
}

function assertServersInstalled(site: Site): void {
  const { family, front, fpm, backend, sftp } = site;
  for (const server of [front, fpm, backend, sftp?.sshd]) {
    if (server && !existsSync(server.program))
      throw notInstalled(family, server.program, server.package);
  }
  const apache = apachePartsOf(family);
  const modules = [
    ...(front.name === 'apache' ? frontModules(site) : []),
    ...(backend ? backendModules(backend) : []),
  ];
  for (const module of modules) {
    const file = `${apache.modules}/mod_${module}.so`;
    const isApart = family === 'rhel' && ['ssl', 'lua'].includes(module);
    if (!existsSync(file))
      throw notInstalled(family, file, isApart ? `mod_${module}` : apache.package);
  }
}

/** RHEL loads every module that is installed. */
export function missingModules(site: Site): string[] {
  if (site.family !== 'debian' || site.front.name !== 'apache') return [];
  const enabled = namesIn(ENABLED);
  return frontModules(site).filter((module) => !enabled.includes(`${module}.load`));
}

export async function enableModules(site: Site, onFailure: OnFailure, did: Say): Promise<void> {
  const [before, missing] = [namesIn(ENABLED), missingModules(site)];
  if (missing.length === 0) return;
  if (missing.includes('ssl') && /^\s*Listen 443\s*$/m.test(readOrEmpty(PORTS)))
    assertPortUsable(
      site.front,
      443,
      `With mod_ssl, Apache would too. Take that port out of ${PORTS}.`,
    );
  // With those that a2enmod adds because these depend on them.
  onFailure(() => {
    for (const name of namesIn(ENABLED)) if (!before.includes(name)) rmSync(`${ENABLED}/${name}`);
  });
  await demand(['a2enmod', '--quiet', ...missing]);
  did(`Enabled Apache's modules ${missing.join(', ')}`);
}
