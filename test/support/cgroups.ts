// A throwaway host gets cgroups of its own, always below the ones that this process is in.
import { existsSync, mkdirSync, readdirSync, readFileSync, rmdirSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';

const V1_CONTROLLERS = ['memory', 'cpu', 'cpuacct', 'pids'];

function ownCgroups() {
  const mounts = readFileSync('/proc/self/mounts', 'utf8')
    .split('\n')
    .map((line) => line.split(' '));
  return readFileSync('/proc/self/cgroup', 'utf8')
    .trim()
    .split('\n')
    .flatMap((line) => {
      const [, controllers, path] = line.split(':');
      const first = controllers.split(',')[0];
      if (first !== '' && !V1_CONTROLLERS.includes(first)) return [];
      const mount = mounts.find(([, , type, options]) =>
        first === '' ? type === 'cgroup2' : type === 'cgroup' && options.split(',').includes(first),
      );
      return mount ? [{ hierarchy: controllers || 'v2', folder: join(mount[1], path) }] : [];
    });
}

/** `kind` is 'v1', 'v2', 'none', or 'native': whichever holds this machine's controllers. */
export function makeCgroups(kind, name) {
  const all = ownCgroups();
  const v1 = all.filter(({ hierarchy }) => hierarchy !== 'v2');
  const v2 = all.filter(({ hierarchy }) => hierarchy === 'v2');
  const chosen = { v1, v2, none: [], native: v1.length > 0 ? v1 : v2 }[kind];
  if (kind !== 'none' && chosen.length === 0)
    throw new Error(`This machine has no ${kind} cgroups.`);
  return chosen.map(({ hierarchy, folder }) => {
    mkdirSync(join(folder, name));
    return { hierarchy, folder: join(folder, name) };
  });
}

export async function removeCgroups(name) {
  const folders = ownCgroups().map(({ folder }) => join(folder, name));
  for (const folder of folders.filter(existsSync)) await removeCgroup(folder);
}

async function removeCgroup(folder) {
  for (const entry of readdirSync(folder, { withFileTypes: true })) {
    if (entry.isDirectory()) await removeCgroup(join(folder, entry.name));
  }
  for (let attempt = 0; ; attempt++) {
    try {
      return rmdirSync(folder);
    } catch (error) {
      if (error.code !== 'EBUSY' || attempt === 200) throw error;
      await sleep(25);
    }
  }
}
