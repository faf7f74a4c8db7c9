// Where the Debian and RHEL families keep their servers.
import { existsSync, readdirSync } from 'node:fs';
import { SiterunError } from '../../protocol/errors.ts';
import { readOrEmpty } from '../../system/files.ts';
import type { Spell } from './options.ts';
import { locate } from './programs.ts';
import type { ApacheParts, Daemon, Family, Fpm, Front } from './serve.types.ts';

export const namesIn = (folder: string): string[] =>
  existsSync(folder) ? readdirSync(folder).sort() : [];

export function detectFamily(spell: Spell): Family {
  const ids = readOrEmpty('/etc/os-release').match(/^ID(_LIKE)?=.*/gm) ?? [];
  if (/\b(debian|ubuntu)\b/.test(ids.join())) return 'debian';
  if (/\b(rhel|fedora|centos)\b/.test(ids.join())) return 'rhel';
  throw new SiterunError(
    'USAGE',
    `/etc/os-release names neither the Debian nor the RHEL family (${ids.join(', ') || 'no ID'}).`,
    `Say where the servers keep their files: ${spell('hostLayout', 'debian')} or ${spell('hostLayout', 'rhel')}.`,
  );
}

function enabledByLink(folder: string, site: string): ReturnType<Daemon['placeFor']> {
  const name = `siterun-${site}.conf`;
  return { file: `${folder}/sites-available/${name}`, link: `${folder}/sites-enabled/${name}` };
}

export function nginxOf(family: Family): Front {
  const config = '/etc/nginx/nginx.conf';
  const text = readOrEmpty(config);
  // nginx.org's packages for Debian have conf.d alone.
  const hasLinks = text ? /^\s*include\s.*sites-enabled/m.test(text) : family === 'debian';
  return {
    name: 'nginx',
    program: locate('nginx'),
    package: 'nginx',
    unit: 'nginx',
    config,
    pidFile: /^\s*pid\s+([^\s;]+)/m.exec(text)?.[1] ?? '/run/nginx.pid',
    reloadSignal: 'SIGHUP',
    logs: '/var/log/nginx',
    placeFor: (site) =>
      hasLinks
        ? enabledByLink('/etc/nginx', site)
        : { file: `/etc/nginx/conf.d/siterun-${site}.conf` },
  };
}

export function apacheOf(family: Family): Front {
  if (family === 'debian') {
    return {
      // Only apache2ctl sets the variables that Debian's configuration uses.
      name: 'apache',
      program: locate('apache2ctl'),
      package: 'apache2',
      unit: 'apache2',
      pidFile: '/run/apache2/apache2.pid',
      reloadSignal: 'SIGUSR1',
      config: '/etc/apache2/apache2.conf',
      logs: '/var/log/apache2',
      placeFor: (site) => enabledByLink('/etc/apache2', site),
    };
  }
  return {
    // RHEL's apachectl passes few options on.
    name: 'apache',
    program: locate('httpd'),
    package: 'httpd',
    unit: 'httpd',
    pidFile: '/run/httpd/httpd.pid',
    reloadSignal: 'SIGUSR1',
    config: '/etc/httpd/conf/httpd.conf',
    logs: '/var/log/httpd',
    // Named to load last: the first virtual host answers for every unknown name.
    placeFor: (site) => ({ file: `/etc/httpd/conf.d/zz-siterun-${site}.conf` }),
  };
}

export function apachePartsOf(family: Family): ApacheParts {
  return family === 'debian'
    ? { program: locate('apache2'), package: 'apache2', modules: '/usr/lib/apache2/modules' }
    : { program: locate('httpd'), package: 'httpd', modules: '/etc/httpd/modules' };
}

/** Debian installs versions of PHP side by side. RHEL has one, whose version is '' here. */
export function fpmVersions(family: Family): string[] {
  if (family === 'rhel') return [''];
  return namesIn('/etc/php').filter(
    (version) => /^\d+\.\d+$/.test(version) && existsSync(locate(`php-fpm${version}`)),
  );
}

export function fpmOf(family: Family, version: string): Fpm {
  const common = { name: 'php-fpm', reloadSignal: 'SIGUSR2' } as const;
  if (family === 'debian') {
    const [folder, unit] = [`/etc/php/${version}/fpm`, `php${version}-fpm`];
    return {
      ...common,
      program: locate(`php-fpm${version}`),
      package: unit,
      unit,
      pidFile: `/run/php/${unit}.pid`,
      sockets: '/run/php',
      config: `${folder}/php-fpm.conf`,
      placeFor: (site) => ({ file: `${folder}/pool.d/siterun-${site}.conf` }),
    };
  }
  return {
    ...common,
    program: locate('php-fpm'),
    package: 'php-fpm',
    unit: 'php-fpm',
    pidFile: '/run/php-fpm/php-fpm.pid',
    sockets: '/run/php-fpm',
    config: '/etc/php-fpm.conf',
    placeFor: (site) => ({ file: `/etc/php-fpm.d/siterun-${site}.conf` }),
  };
}

export function sshdOf(family: Family): Daemon {
  return {
    name: 'sshd',
    program: locate('sshd'),
    package: 'openssh-server',
    pidFile: '/run/sshd.pid',
    reloadSignal: 'SIGHUP',
    config: '/etc/ssh/sshd_config',
    unit: family === 'debian' ? 'ssh' : 'sshd',
    placeFor: (site) => ({ file: `/etc/ssh/sshd_config.d/siterun-${site}.conf` }),
  };
}

/** Every server that may hold a file of a site's, in the order in which to reload them. */
export function allDaemons(family: Family): Daemon[] {
  const pools = fpmVersions(family).map((version) => fpmOf(family, version));
  return [...pools, nginxOf(family), apacheOf(family), sshdOf(family)];
}

export function notInstalled(family: Family, missing: string, name: string): SiterunError {
  const cure = `Run: sudo ${family === 'debian' ? 'apt-get' : 'dnf'} install ${name}`;
  return new SiterunError('NOT_INSTALLED', `${missing} is missing.`, cure);
}
