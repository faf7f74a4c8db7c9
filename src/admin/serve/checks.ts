// Each server's own check, and then whether it really reads the site's file as it is meant.
import { realpathSync } from 'node:fs';
import { dirname } from 'node:path';
import { parentsOf } from '../../policy/patterns.ts';
import { SiterunError } from '../../protocol/errors.ts';
import { makeRootFolder, type Say } from '../files.ts';
import { backendCommand } from './backend-files.ts';
import { placesOf } from './places.ts';
import { asWebUser, attempt, demand } from './programs.ts';
import type { Daemon, Site } from './serve.types.ts';
import { SFTP_COMMAND } from './sftp.ts';

const CURE = 'Mend what it names, and run this again.';

export async function checkSyntax(daemon: Daemon): Promise<string> {
  // Debian's sshd will not even check without a folder that only its service makes.
  if (daemon.unit === 'ssh') makeRootFolder('/run/sshd', 0o755);
  return demand([daemon.program, '-t'], CURE);
}

export async function checkSite(site: Site, warn: Say): Promise<void> {
  const { name, front, fpm, backend } = site;
  await checkSyntax(front);
  await (front.name === 'nginx' ? checkNginx(site) : checkApache(site, warn));
  if (fpm) {
    await checkSyntax(fpm);
    const pools = await demand([fpm.program, '-tt']);
    if (!pools.includes(`[siterun-${name}]`)) throw notIncluded(site, fpm, 'include=');
  }
  if (backend) await demand(asWebUser(site, [...backendCommand(name, backend), '-t']), CURE);
  await checkSshd(site, warn);
  await checkWayIn(site);
}

function notIncluded({ name }: Site, daemon: Daemon, directive: string): SiterunError {
  const { file, link = file } = daemon.placeFor(name);
  return new SiterunError(
    'SERVE_FAILED',
    `${daemon.name} does not read ${link}, or an earlier setting overrides it.`,
    `Add to ${daemon.config}: ${directive}${dirname(link)}/*.conf`,
  );
}

/** A second host for a name is no error to either server, but only one of the two is ever used. */
function nameTaken(serverName: string, where: string): SiterunError {
  const cause = `${serverName} has a virtual host already, ${where}.`;
  return new SiterunError('SERVE_FAILED', cause, 'Disable that one, without reloading, first.');
}

async function checkNginx(site: Site): Promise<void> {
  const { file, link = file } = site.front.placeFor(site.name);
  const dump = await demand([site.front.program, '-T']);
  if (!dump.includes(`# configuration file ${link}:`))
    throw notIncluded(site, site.front, 'include ');
  for (const [, name = ''] of dump.matchAll(/conflicting server name "([^"]+)"/g)) {
    if (site.options.serverNames.includes(name))
      throw nameTaken(name, `which this finds: grep -RF '${name}' /etc/nginx`);
  }
}

async function checkApache(site: Site, warn: Say): Promise<void> {
  const { front, options, tls } = site;
  const dump = await demand([front.program, '-t', '-D', 'DUMP_VHOSTS']);
  // An address with one host has it on its own line. Otherwise each has "port N namevhost NAME".
  const host =
    /^(?:\S+:(\d+|\*) +|\s+port (\d+|\*) namevhost )(\S+) \((.+):\d+\)((?:\n\s+(?:wild )?alias .*)*)/gm;
  const hosts = [...dump.matchAll(host)].map(([, alone, among, name, file = '', aliases = '']) => ({
    port: Number(alone ?? among),
    names: [name, ...(aliases.match(/\S+$/gm) ?? [])],
    file,
    ours: realpathSync(file) === realpathSync(front.placeFor(site.name).file),
  }));
  if (!hosts.some(({ ours }) => ours)) throw notIncluded(site, front, 'IncludeOptional ');
  for (const { port, names, file, ours } of hosts) {
    const twice = options.serverNames.find((name) => names.includes(name));
    if (twice && !ours && (port === options.port || (tls && port === options.tlsPort)))
      throw nameTaken(twice, `in ${file}`);
  }
  if (hosts.find(({ port }) => port === options.port)?.ours)
    warn(
      `This is Apache's first virtual host on port ${options.port}, so it answers for unknown names too.`,
    );
}

async function checkSshd(site: Site, warn: Say): Promise<void> {
  if (!site.sftp) return;
  const { sshd, login } = site.sftp;
  await checkSyntax(sshd);
  const visitor = `user=${login},host=localhost,addr=127.0.0.1`;
  const settings = (await demand([sshd.program, '-T', '-C', visitor])).split(/\r?\n/);
  const { chroot } = placesOf(site.name);
  const confining = [`chrootdirectory ${chroot}`, `forcecommand ${SFTP_COMMAND}`];
  if (![...confining, 'disableforwarding yes'].every((line) => settings.includes(line)))
    throw notIncluded(site, sshd, 'Include ');
  const admits = (key: string, name: string): boolean =>
    settings.includes(`${key} ${name}`) || !settings.some((line) => line.startsWith(`${key} `));
  if (!admits('allowusers', login)) warn(`sshd has AllowUsers. Add ${login} to it.`);
  if (!admits('allowgroups', site.group)) warn(`sshd has AllowGroups. Add ${site.group} to it.`);
}

/** A folder above the site may have been open to the former web group alone. */
async function checkWayIn(site: Site): Promise<void> {
  // The kernel judges, ACLs and all. Rust's "test -x" goes by the mode alone.
  const reaches = async (path: string): Promise<boolean> =>
    (await attempt(asWebUser(site, ['sh', '-c', 'cd -P -- "$1"', 'sh', path]))).ok;
  if (await reaches(dirname(site.root))) return;
  for (const folder of parentsOf(site.root).slice(1)) {
    if (await reaches(folder)) continue;
    const cause = `${site.webUser} could not pass through ${folder} to reach the site.`;
    throw new SiterunError('SERVE_FAILED', cause, `Run: sudo chmod o+x '${folder}'`);
  }
}
