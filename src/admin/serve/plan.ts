// Which files a site gets, and which it may have from an earlier run.
import { basename, dirname } from 'node:path';
import { servedFile } from '../../policy/gate.ts';
import { isWrittenBySiterun } from '../files.ts';
import { apacheFrontFile } from './apache-front.ts';
import { backendConfig, backendUnit } from './backend-files.ts';
import { gateFiles } from './gate.ts';
import { allDaemons } from './layout.ts';
import { nginxFile } from './nginx.ts';
import { poolFile } from './php.ts';
import { placesOf } from './places.ts';
import { counterFile } from './request-counter.ts';
import type { Daemon, Family, PlannedFile, Site } from './serve.types.ts';
import { mountUnit, sshdFile } from './sftp.ts';

type Place = Omit<PlannedFile, 'content'>;

function placeIn(daemon: Daemon, site: string): Place {
  const { file, link } = daemon.placeFor(site);
  return { path: file, link };
}

/** The link is the one that "systemctl enable" makes. */
const unitAt = (path: string): Place => ({
  path,
  link: `${dirname(path)}/multi-user.target.wants/${basename(path)}`,
});

export const frontFileOf = (site: Site): string =>
  site.front.name === 'nginx' ? nginxFile(site) : apacheFrontFile(site);

export function planFiles(site: Site): PlannedFile[] {
  const { name, front, fpm, backend, sftp } = site;
  const places = placesOf(name);
  const files = [
    gateFiles(site),
    { ...placeIn(front, name), content: frontFileOf(site) },
    fpm && { ...placeIn(fpm, name), content: poolFile(site, fpm) },
    backend && [
      { path: places.backendConfig, content: backendConfig(site, backend) },
      { ...unitAt(places.backendUnit), content: backendUnit(site, backend) },
    ],
    site.options.with === 'nginx-fpm' ? [] : { path: places.counter, content: counterFile(site) },
    sftp && [
      { ...placeIn(sftp.sshd, name), content: sshdFile(site) },
      { path: places.sftpKeys, content: sftp.keys },
      { ...unitAt(places.mountUnit), content: mountUnit(site) },
    ],
  ];
  return files.flat().filter((file) => file !== undefined);
}

/** The gate's script is not among them: a virtual host of the operator's may name it too. */
function everyPlace(site: string, family: Family): Place[] {
  const { backendConfig, backendUnit, counter, sftpKeys, mountUnit } = placesOf(site);
  return [
    ...allDaemons(family).map((daemon) => placeIn(daemon, site)),
    ...[backendConfig, counter, sftpKeys, servedFile(site)].map((path) => ({ path })),
    ...[backendUnit, mountUnit].map(unitAt),
  ];
}

export const stalePlaces = (site: string, family: Family, files: PlannedFile[]): Place[] =>
  everyPlace(site, family).filter(({ path }) => !files.some((file) => file.path === path));

/** The files that siterun has written for the site, apart from these. */
export const staleFiles = (site: string, family: Family, files: PlannedFile[]): string[] =>
  stalePlaces(site, family, files)
    .map(({ path }) => path)
    .filter(isWrittenBySiterun);

export function daemonsWith(paths: string[], site: string, family: Family): Daemon[] {
  return allDaemons(family).filter((daemon) => paths.includes(daemon.placeFor(site).file));
}
