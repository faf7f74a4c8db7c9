// Where a site's own serving files lie, the same on every host.
import { CONFIG, STATE } from '../../system/paths.ts';

const UNITS = '/etc/systemd/system';
export const WEB_CONFIG = `${CONFIG}/web`;

export interface Places {
  config: string;
  /** Apache's counter of requests. */
  counter: string;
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
