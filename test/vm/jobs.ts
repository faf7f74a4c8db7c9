// A site in a virtual machine, with commands that press against its limits.
import { expect } from 'vitest';
import { command, equipServer, scripts } from '../support/server.ts';
import { startVm } from './vm.ts';

export const MIB = 1024 * 1024;

// Each child drops the job's mark, so that only the cgroup can find it.
const STUBBORN = `
  trap '' TERM
  prlimit --locks=9 sleep 1000 &
  prlimit --locks=9 setsid --fork sleep 1000
  until [ "$(pgrep -c -u "$(id -u)" sleep)" = 2 ]; do :; done
  echo $PPID >worker; echo all started; touch started; wait`;

const COMMANDS = scripts({
  nothing: 'true',
  hold: 'cut -d: -f3 /proc/self/cgroup >cgroup; touch started; until [ -e go ]; do sleep 0.2; done',
  fits: `python3 -c 'import time
held = b"x" * (64 << 20)
while time.process_time() < 1: pass'`,
  hog: `python3 -c 'held = b"x" * (300 << 20)'`,
  // Each is smaller than the worker, which the OOM killer therefore picks.
  crowd: 'for n in $(seq 40); do dd if=/dev/zero bs=8M status=none | sleep 1000 & done; wait',
  // No death frees this memory, so the OOM killer may go on to every process in the cgroup.
  fill: `exec 3>/dev/shm/fill; rm /dev/shm/fill
    for n in $(seq 8); do while :; do cat /dev/zero >&3; done & done; wait`,
  fork: 'for n in $(seq 100); do sleep 1000 & done',
  spin: `python3 -c 'import time
while time.process_time() < 2: pass'`,
  stubborn: STUBBORN,
  alone: `! pgrep -u "$(id -u)" -a sleep`,
});

export async function startSite(init) {
  const vm = await startVm(init);
  try {
    const server = await equipServer(vm);
    const site = await server.addSite(COMMANDS, 'www.my-shop.example.org');
    return { ...vm, site, ...jobsOf(vm, site) };
  } catch (error) {
    await vm.stop();
    throw error;
  }
}

function jobsOf(vm, site) {
  /** Runs the named commands as jenkins, through the CLI and sudo. */
  async function job(names, limits = {}) {
    await site.setPolicy({ limits });
    return site.run([names].flat().map(command));
  }

  /** Starts a job, and returns once its first command says that it is under way. */
  async function begin(names, limits) {
    await site.asRoot('rm -f started go');
    const result = job(names, limits);
    await vm.until(`[ -e ${site.root}/started ]`);
    return { result };
  }

  /** The limits of the cgroup in which `hold` runs, as the kernel has them. */
  async function kernelLimits() {
    const files = ['memory.max', 'memory.swap.max', 'cpu.max', 'pids.max'];
    const values = await site.asRoot(`cd "/sys/fs/cgroup$(cat cgroup)"; cat ${files.join(' ')}`);
    return Object.fromEntries(values.split('\n').map((value, index) => [files[index], value]));
  }

  const release = () => site.asRoot('touch go');
  const cancel = () => vm.sh(`kill $(pgrep -u jenkins -f 'cli[.]cjs')`, { user: 'jenkins' });
  const processes = async () =>
    (await vm.run(['pgrep', '-u', site.owner, '-r', 'D,R,S,T', '-l'])).stdout;
  const cgroups = () => vm.sh(`find /sys/fs/cgroup -name 'siterun-*'`);

  async function expectNothingLeft() {
    expect(await processes()).toBe('');
    // systemd drops a scope in its own time.
    await expect.poll(cgroups, { timeout: 20_000, interval: 500 }).toBe('');
  }

  return { job, begin, kernelLimits, release, cancel, processes, cgroups, expectNothingLeft };
}
