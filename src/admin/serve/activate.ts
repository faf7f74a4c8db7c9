// Puts files that have passed their checks into service.
import { SiterunError } from '../../protocol/errors.ts';
import type { Say } from '../files.ts';
import type { Voice } from '../voice.ts';
import { startBackend, stopBackend } from './backend-service.ts';
import { isRunning, reload, startCommand } from './daemons.ts';
import { socketOf } from './php.ts';
import { placesOf } from './places.ts';
import { daemonsWith } from './plan.ts';
import { accepts, hostPort } from './ports.ts';
import { demand, hasSystemd } from './programs.ts';
import type { Daemon, Family, Site } from './serve.types.ts';
import { isSiteMounted, mountSite, removeLogin, unmountSite } from './sftp.ts';
import { eventually, frontAnswers } from './wait.ts';

export interface Changed {
  written: string[];
  removed: string[];
  /** The front server needs a reload, whether or not its file is among those. */
  frontIsStale?: boolean;
}

/** Ends what the removed files had set going, and has their servers forget them. */
export async function retire(
  { name, family }: { name: string; family: Family },
  { written, removed }: Changed,
  did: Say,
): Promise<void> {
  const { backendConfig, mountUnit, backendUnit } = placesOf(name);
  if (removed.includes(backendConfig)) await stopBackend(name);
  if (removed.includes(mountUnit)) {
    if (await removeLogin(name)) did('Removed the SFTP login');
    await unmountSite(name);
  }
  const touchesUnit = [...written, ...removed].some((path) =>
    [mountUnit, backendUnit].includes(path),
  );
  if (touchesUnit && hasSystemd()) await demand(['systemctl', 'daemon-reload']);
  for (const daemon of daemonsWith(removed, name, family)) {
    if (await reload(daemon)) did(`Reloaded ${daemon.unit}`);
  }
}

/** Reloads only what must be. Returns the servers that the site needs and that are not running. */
export async function activate(site: Site, changed: Changed, voice: Voice): Promise<Daemon[]> {
  const { name, front, fpm, sftp } = site;
  const { backendConfig, backendUnit, counter, mountPoint } = placesOf(name);
  const wrote = (...paths: string[]): boolean => paths.some((one) => changed.written.includes(one));
  const stopped: Daemon[] = [];
  const reloadIf = async (isDue: boolean, daemon: Daemon): Promise<boolean> => {
    const runs = isDue ? await reload(daemon) : await isRunning(daemon);
    if (!runs) stopped.push(daemon);
    else if (isDue) voice.did(`Reloaded ${daemon.unit}`);
    return runs && isDue;
  };

  await retire(site, changed, voice.did);
  // The front comes last. So if it lacks this configuration, an earlier run may have been cut short.
  const isUnfinished = !wrote(front.placeFor(name).file) && !(await frontAnswers(site));
  if (fpm) {
    // A reload of PHP-FPM holds up the neighbours' requests, and cuts off the slow ones.
    const isDue = wrote(fpm.placeFor(name).file) || !(await accepts(socketOf(site, fpm)));
    if (await reloadIf(isDue, fpm)) await awaitPool(site);
  }
  await startBackend(site, wrote(backendConfig, backendUnit), voice);
  if (sftp) {
    if (!isSiteMounted(site)) {
      await mountSite(site);
      voice.did(`Mounted the site at ${mountPoint}`);
    }
    if (!hasSystemd())
      voice.warn(
        'There is no systemd to mount the SFTP chroot at boot. Run this again after each.',
      );
    const mayLackFile = isUnfinished && (await isRunning(front));
    await reloadIf(wrote(sftp.sshd.placeFor(name).file) || mayLackFile, sftp.sshd);
  }
  const isStale = changed.frontIsStale ?? false;
  const isDue = isStale || isUnfinished || wrote(front.placeFor(name).file, counter);
  if (await reloadIf(isDue, front)) await awaitFront(site);
  for (const daemon of stopped)
    voice.warn(`${daemon.unit} is not running. Run: ${startCommand(daemon)}`);
  return stopped;
}

async function awaitPool(site: Site): Promise<void> {
  const { fpm } = site;
  if (!fpm || (await eventually(() => accepts(socketOf(site, fpm))))) return;
  const cause = `${fpm.unit} was reloaded, but has not opened ${socketOf(site, fpm)}.`;
  throw new SiterunError('SERVE_FAILED', cause, 'See its log, then run this again.');
}

async function awaitFront(site: Site): Promise<void> {
  const { front, options, tls } = site;
  const answers = await eventually(() => frontAnswers(site));
  if (answers && (!tls || (await accepts(options.tlsPort, options.address)))) return;
  const port = answers ? options.tlsPort : options.port;
  const place = hostPort(options.address ?? '127.0.0.1', port);
  const cures = [
    (await isRunning(front))
      ? `See the error log in ${front.logs}.`
      : `It has stopped: see ${front.logs} now.`,
    front.name === 'apache' ? `Apache needs a line "Listen ${port}".` : 'Is the port free?',
    `If other virtual hosts name an address, give it with ${options.spell('address')}.`,
  ];
  const cause = `${front.unit} was reloaded, but does not answer for the site on ${place}.`;
  throw new SiterunError('SERVE_FAILED', cause, ...cures, 'Then run this again.');
}
