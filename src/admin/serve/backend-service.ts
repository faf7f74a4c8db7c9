// Starts and stops a site's own Apache.
import { readdirSync } from 'node:fs';
import { basename } from 'node:path';
import { SiterunError } from '../../protocol/errors.ts';
import { toBytes } from '../../protocol/quantities.ts';
import { readOrEmpty } from '../../system/files.ts';
import { signalAll } from '../../system/processes.ts';
import type { Voice } from '../voice.ts';
import { backendCommand } from './backend-files.ts';
import { isActive } from './daemons.ts';
import { placesOf } from './places.ts';
import { accepts } from './ports.ts';
import { asWebUser, demand, hasSystemd } from './programs.ts';
import type { Site } from './serve.types.ts';
import { eventually } from './wait.ts';
import { limitsSet } from './web-limits.ts';

const unitOf = (site: string): string => basename(placesOf(site).backendUnit);

/** By their command line: the pid file is the web user's, and could name any process. */
function processesOf(site: string): number[] {
  const isBackend = (pid: string): boolean => {
    const [program = '', flag, config] = readOrEmpty(`/proc/${pid}/cmdline`).split('\0');
    return (
      /\/(apache2|httpd)$/.test(program) && flag === '-f' && config === placesOf(site).backendConfig
    );
  };
  return readdirSync('/proc').filter(isBackend).map(Number);
}

export async function stopBackend(site: string): Promise<void> {
  if (await isActive(unitOf(site))) await demand(['systemctl', 'stop', unitOf(site)]);
  signalAll(processesOf(site), 'SIGTERM');
  if (!(await eventually(() => processesOf(site).length === 0)))
    signalAll(processesOf(site), 'SIGKILL');
}

export const backendRuns = async (site: string): Promise<boolean> =>
  hasSystemd() ? isActive(unitOf(site)) : processesOf(site).length > 0;

/** One that runs with unchanged files is left alone. */
export async function startBackend(
  site: Site,
  changed: boolean,
  { did, warn }: Voice,
): Promise<void> {
  const { name, backend } = site;
  if (!backend) return;
  const command = asWebUser(site, [...backendCommand(name, backend), '-k', 'start']);
  if (changed || !(await backendRuns(name))) {
    await stopBackend(name);
    await demand(hasSystemd() ? ['systemctl', 'restart', unitOf(name)] : command);
    did("Started the site's Apache");
  }
  if (!(await eventually(() => accepts(backend.port)))) {
    const cause = `The site's Apache does not listen on port ${backend.port}.`;
    const log = hasSystemd() ? `journalctl -u ${unitOf(name)}` : 'the system log';
    throw new SiterunError('SERVE_FAILED', cause, `See ${log}, then run this again.`);
  }
  const missed = (await limitsNotHeld(site)).join(', ');
  if (missed)
    warn(
      `Without systemd and its cgroup controllers, the site's Apache is not held to these limits: ${missed}.`,
    );
  if (!hasSystemd())
    warn(
      `There is no systemd to start the site's Apache at boot. Have root run: ${command.join(' ')}`,
    );
}

/** The limits that the kernel does not hold. systemd accepts them even where it cannot set them. */
async function limitsNotHeld({ name, limits }: Site): Promise<string[]> {
  const wanted = limitsSet(limits);
  if (!hasSystemd() || wanted.length === 0) return wanted;
  const group = await demand(['systemctl', 'show', '--value', '-p', 'ControlGroup', unitOf(name)]);
  const { memory = '', cpu = '', processes = 0 } = limits;
  const ceilings = {
    memory: [toBytes(memory), 'memory.max', 'memory', 'memory.limit_in_bytes'],
    cpu: [parseInt(cpu, 10) * 1000, 'cpu.max', 'cpu', 'cpu.cfs_quota_us'],
    processes: [processes, 'pids.max', 'pids', 'pids.max'],
  } as const;
  return wanted.filter((limit) => {
    const [ceiling, unified, controller, legacy] = ceilings[limit];
    const paths = [`${group}/${unified}`, `/${controller}${group}/${legacy}`];
    const values = paths.map((path) => parseInt(readOrEmpty(`/sys/fs/cgroup${path}`), 10));
    return !values.some((value) => value > 0 && value <= ceiling);
  });
}
