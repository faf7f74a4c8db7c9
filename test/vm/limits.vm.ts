import { afterAll, afterEach, beforeAll, describe, expect, test } from 'vitest';
import { MIB, startSite } from './jobs.ts';

const LIMITS = { memory: '128M', cpu: '90%', processes: 50, required: true };
const IN_KERNEL = {
  'memory.max': String(128 * MIB),
  'memory.swap.max': '0',
  'cpu.max': '90000 100000',
  'pids.max': '50',
};

describe.each([
  { init: 'systemd', first: 'systemd', parent: 'siterun.slice' },
  { init: 'plain', first: 'tini', parent: 'siterun' },
])('cgroup v2 with $first as process 1', ({ init, first, parent }) => {
  let vm;
  beforeAll(async () => {
    vm = await startSite(init);
    console.log(await vm.sh('uname -srv; systemctl --version | head -n 1'));
  });
  afterAll(() => vm?.stop());

  afterEach(async () => {
    await vm.expectNothingLeft();
    if (init !== 'systemd') return;
    const units = () =>
      vm.sh(`systemctl list-units --all --no-legend 'siterun-*'; systemctl --failed --no-legend`);
    await expect.poll(units, { timeout: 20_000, interval: 500 }).toBe('');
  });

  test('the machine has that init, cgroup v2 and swap, and no network device', async () => {
    expect(await vm.read('/proc/1/comm')).toBe(first);
    expect(await vm.sh('stat -f -c %T /sys/fs/cgroup')).toBe('cgroup2fs');
    expect(await vm.sh('swapon --noheadings --show=NAME')).toBe('/swap');
    expect(await vm.sh('ls /sys/class/net')).toBe('lo');
  });

  test('required limits read back, for a site with dots and dashes in its name', async () => {
    const { result } = await vm.begin('hold', LIMITS);
    const limits = await vm.kernelLimits();
    await vm.release();
    const { exit, id, warnings } = await result;
    expect(limits).toEqual(IN_KERNEL);
    expect(exit).toBe(0);
    expect(warnings.join()).not.toContain('cannot enforce');
    expect(await vm.site.asRoot('cat cgroup')).toBe(
      `/${parent}/siterun-www.my-shop.example.org_${id}.scope`,
    );
  });

  test.each([
    ['within its limits', { memory: '256M', processes: 50, required: true }],
    ['without limits', {}],
  ])('a job %s reports its CPU time and peak memory', async (_, limits) => {
    const { exit, warnings, usage, durationMs } = await vm.job('fits', limits);
    expect({ exit, warnings }).toEqual({ exit: 0, warnings: [] });
    expect(usage.cpuMs).toBeGreaterThanOrEqual(1000);
    expect(usage.cpuMs).toBeLessThanOrEqual(durationMs);
    expect(usage.peakMemoryBytes).toBeGreaterThan(64 * MIB);
    expect(usage.peakMemoryBytes).toBeLessThan(256 * MIB);
  });

  test('a step over the memory limit is killed, though swap is free', async () => {
    const { error, usage } = await vm.job('hog', { memory: '128M', required: true });
    expect(error?.code).toBe('MEMORY_LIMIT');
    expect(error.message).toContain('memory limit of 128M');
    expect(error.message).not.toContain('The worker ended early');
    expect(usage.peakMemoryBytes / MIB).toBeCloseTo(128, -1);
  });

  test.each([
    ['among many small processes', 'crowd', 128],
    ['for a file in memory', 'fill', 128],
  ])('the result has usage when the OOM killer takes the worker %s', async (_, name, mib) => {
    const { error, usage } = await vm.job(name, { memory: `${mib}M`, required: true });
    expect(error?.code).toBe('MEMORY_LIMIT');
    expect(error.message).toContain('The worker ended early');
    expect(usage.cpuMs).toBeGreaterThan(0);
    expect(usage.peakMemoryBytes / (mib * MIB)).toBeCloseTo(1, 1);
  });

  test('a step cannot fork past the process limit', async () => {
    const { error } = await vm.job('fork', { processes: 50, required: true });
    expect(error?.code).toBe('PROCESS_LIMIT');
    expect(error.message).toContain('processes limit of 50');
  });

  test('a job at its CPU limit is held back, and succeeds with a warning', async () => {
    const { exit, warnings, usage } = await vm.job('spin', { cpu: '25%', required: true });
    expect(exit).toBe(0);
    expect(warnings).toEqual([expect.stringContaining('cpu limit of 25%')]);
    expect(usage.cpuThrottledMs).toBeGreaterThanOrEqual(1000);
  });

  test('a cancel ends children that ignore TERM or call setsid', async () => {
    const { result } = await vm.begin('stubborn');
    const before = await vm.processes();
    await vm.cancel();
    expect((await result).error?.code).toBe('CANCELLED');
    expect(before.match(/sleep/g)).toHaveLength(2);
    expect(await vm.processes()).toBe('');
  });

  test('a timeout ends them too', async () => {
    const { error, shown } = await vm.job('stubborn', { timeout: '25s' });
    expect(error?.code).toBe('TIMED_OUT');
    expect(shown).toContain('all started');
    expect(await vm.processes()).toBe('');
  });

  test('after SIGKILL of helper and worker, the next job first clears what is left', async () => {
    const { result } = await vm.begin('stubborn', { memory: '512M', processes: 50 });
    await vm.site.asRoot(
      `kill -KILL $(pgrep -u root -f 'helper[.]cjs run' --newest) $(cat worker)`,
    );
    expect((await result).exit).not.toBe(0);
    expect((await vm.processes()).match(/sleep/g)).toHaveLength(2);
    expect(await vm.cgroups()).not.toBe('');
    expect(await vm.job('alone')).toMatchObject({ exit: 0, warnings: [] });
  });

  if (init === 'systemd') {
    test('the process that keeps the scope is the last that the OOM killer would take', async () => {
      const { result } = await vm.begin('hold', { memory: '128M' });
      const ranking = await vm.site.asRoot(`
        for pid in $(cat "/sys/fs/cgroup$(cat cgroup)/cgroup.procs"); do
          echo $(cat /proc/$pid/oom_score /proc/$pid/comm)
        done | grep . | sort -n`);
      await vm.release();
      expect((await result).exit).toBe(0);
      const [last, next] = ranking.split('\n');
      expect(last).toMatch(/ cat$/);
      expect(parseInt(last)).toBeLessThan(parseInt(next));
    });

    test('the limits outlast a daemon-reload, the one on swap included', async () => {
      const { result } = await vm.begin(['hold', 'hog'], LIMITS);
      await vm.sh('systemctl daemon-reload; systemctl is-active siterun.slice');
      const limits = await vm.kernelLimits();
      await vm.release();
      const { error } = await result;
      expect({ limits, code: error?.code }).toEqual({ limits: IN_KERNEL, code: 'MEMORY_LIMIT' });
    });
  }
});
