// Reloading the host's own servers. siterun never starts or stops one.
import { readOrEmpty } from '../../system/files.ts';
import { attempt, demand, hasSystemd } from './programs.ts';
import type { Daemon } from './serve.types.ts';
import { eventually } from './wait.ts';

export async function isActive(unit: string): Promise<boolean> {
  return hasSystemd() && (await attempt(['systemctl', 'is-active', '--quiet', unit])).ok;
}

export async function isRunning(daemon: Daemon): Promise<boolean> {
  return masterOf(daemon) !== undefined || isActive(daemon.unit);
}

/** Returns false if the server is not running. */
export async function reload(daemon: Daemon): Promise<boolean> {
  const master = masterOf(daemon);
  const formerWorkers = readOrEmpty(`/proc/${master}/task/${master}/children`).split(' ');
  if (await isActive(daemon.unit)) {
    await demand(['systemctl', 'reload', daemon.unit], `See: journalctl -u ${daemon.unit}`);
  } else if (master === undefined || !process.kill(master, daemon.reloadSignal)) return false;
  // nginx starts its new workers first, and for a moment the old ones still take requests.
  await eventually(() => !formerWorkers.some(isNginxWorkerInService));
  return true;
}

const isNginxWorkerInService = (pid: string): boolean =>
  /^nginx: worker process(?! is shutting down)/.test(readOrEmpty(`/proc/${pid}/cmdline`));

export function startCommand({ name, unit, program }: Daemon): string {
  if (hasSystemd()) return `sudo systemctl enable --now ${unit}`;
  return `sudo ${program}${name === 'apache' ? ' -k start' : ''}`;
}

/** A pid file may be stale, and Debian lets www-data replace PHP-FPM's. */
export function masterOf({ name, pidFile }: Daemon): number | undefined {
  const pid = parseInt(readOrEmpty(pidFile), 10);
  const status = readOrEmpty(`/proc/${pid}/status`);
  const program = new RegExp(`^Name:\\t(${name === 'apache' ? 'apache2|httpd' : name})`);
  return program.test(status) && /^Uid:\t0\t/m.test(status) ? pid : undefined;
}
