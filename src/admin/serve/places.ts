// Where a site's own serving files lie, the same on every host.
import { CONFIG, STATE } from '../../system/paths.ts';
import type { Site } from './serve.types.ts';

const UNITS = '/etc/systemd/system';
export const WEB_CONFIG = `${CONFIG}/web`;

export interface Places {
  config: string;
  /** Apache's counter of requests. */
  counter: string;
  /** It exists while the policy's own `serve` is why the site is served. */
  byPolicy: string;
  backendConfig: string;
  backendUnit: string;
  sftpKeys: string;
  mountUnit: string;
  chroot: string;
  mountPoint: string;
  state: string;
  sessions: string;
  uploads: string;
  temporary: string;
  /** One file for each request that is in PHP. */
  slots: string;
  run: string;
}

export function placesOf(site: string): Places {
  const [config, state] = [`${WEB_CONFIG}/${site}`, `${STATE}/web/${site}`];
  // Under /run no backup copies the site twice, and no clean-up of siterun's folders deletes it.
  const chroot = `/run/siterun/sftp/${site}`;
  const mountPoint = `${chroot}/site`;
  return {
    config,
    counter: `${config}/gate.lua`,
    byPolicy: `${config}/by-policy`,
    backendConfig: `${config}/httpd.conf`,
    backendUnit: `${UNITS}/siterun-web-${site}.service`,
    sftpKeys: `${config}/authorized_keys`,
    // systemd demands that a mount unit be named after its mount point.
    mountUnit: `${UNITS}/${mountPoint.slice(1).replaceAll('-', '\\x2d').replaceAll('/', '-')}.mount`,
    chroot,
    mountPoint,
    state,
    sessions: `${state}/sessions`,
    uploads: `${state}/uploads`,
    temporary: `${state}/tmp`,
    slots: `${state}/slots`,
    run: `${state}/run`,
  };
}

/** Each with the one user who may use it. */
export function privateFoldersOf(site: Site): [folder: string, user: string][] {
  const { sessions, uploads, temporary, slots, run } = placesOf(site.name);
  const phps = [sessions, uploads, temporary, ...(site.backend ? [slots, run] : [])];
  const folders = phps.map((folder): [string, string] => [folder, site.webUser]);
  return site.options.with === 'apache-fpm' ? [...folders, [slots, site.frontUser]] : folders;
}
