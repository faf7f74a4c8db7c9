// cgroup v2 gives no memory controller to the children of a cgroup that holds processes. Only the
// machine's true root is exempt, and a container's is not that.
import { afterAll, afterEach, expect, test } from 'vitest';
import { startSite } from './jobs.ts';

const LIMITS = { memory: '128M', cpu: '90%', processes: 50 };

const vm = await startSite('container');
afterAll(() => vm.stop());
afterEach(() => vm.expectNothingLeft());

test("the namespace's root has every controller on offer, and holds processes", async () => {
  expect(await vm.read('/proc/1/cgroup')).toBe('0::/');
  expect(await vm.read('/sys/fs/cgroup/cgroup.controllers')).toBe('cpu memory pids');
});

test('a job warns that its limits are not enforced, and still runs', async () => {
  const { exit, warnings, usage } = await vm.job('hog', LIMITS);
  expect(exit).toBe(0);
  expect(warnings).toEqual([
    expect.stringContaining('cannot enforce these limits: memory, cpu, processes.'),
  ]);
  expect(usage.cpuMs).toBeGreaterThan(0);
  expect(usage).not.toHaveProperty('peakMemoryBytes');
  // With cpu or pids alone, the root would become threaded and take no more ordinary cgroups.
  expect(await vm.read('/sys/fs/cgroup/cgroup.type')).toBe('domain');
});

test('with required: true, it is refused before any step', async () => {
  const { error, steps } = await vm.job('nothing', { ...LIMITS, required: true });
  expect({ code: error?.code, steps }).toEqual({ code: 'LIMIT_UNENFORCEABLE', steps: [] });
});

test('a cancel still ends children that ignore TERM or call setsid', async () => {
  const { result } = await vm.begin('stubborn', LIMITS);
  await vm.cancel();
  expect((await result).error?.code).toBe('CANCELLED');
  expect(await vm.processes()).toBe('');
});

test('where the cgroup tree is read-only, a job also warns and runs', async () => {
  await vm.sh('mount -o remount,bind,ro /sys/fs/cgroup');
  const { exit, warnings } = await vm.job('nothing', LIMITS);
  await vm.sh('mount -o remount,bind,rw /sys/fs/cgroup');
  expect(exit).toBe(0);
  expect(warnings).toEqual([expect.stringContaining('cannot enforce these limits')]);
});
