// The limits are those of whichever cgroup version holds this machine's controllers.
import { expect, test } from 'vitest';
import { command, scripts } from '../../support/server.ts';
import { useServer } from '../../support/use-server.ts';

const server = await useServer();
const bare = await useServer({ cgroups: 'none' });
const work = scripts({
  memory: `python3 -c "held = b'x' * (300 << 20)"`,
  forks: 'for i in $(seq 100); do sleep 2 & done; wait',
  spin: `python3 -c "import time\nwhile time.process_time() < 0.6: pass"`,
  wait: 'sleep 600',
  mark: 'touch mark',
});

test('the result reports CPU time and peak memory', async () => {
  const site = await server.addSite(work);
  const { usage } = await site.ok([command('memory'), command('spin')]);
  expect(usage.peakMemoryBytes).toBeGreaterThan(300 << 20);
  expect(usage.cpuMs).toBeGreaterThanOrEqual(600);
});

test.each([
  ['memory', { memory: '128M' }, 'MEMORY_LIMIT', 'memory limit of 128M'],
  ['forks', { processes: 40 }, 'PROCESS_LIMIT', 'processes limit of 40'],
])('a job that hits its limit says which: %s', async (name, limits, code, words) => {
  const site = await server.addSite({ ...work, limits: { ...limits, required: true } });
  expect(await site.run(command(name))).toMatchObject({
    exit: 1,
    error: { code, message: expect.stringContaining(words) },
  });
  await site.ok(command('mark'));
});

test('a job that its CPU limit slowed down says so', async () => {
  const site = await server.addSite({ ...work, limits: { cpu: '10%', required: true } });
  expect((await site.ok(command('spin'))).warnings).toEqual([
    expect.stringContaining('cpu limit of 10%'),
  ]);
});

test("the host's limits are the default, and a site's own replace them", async ({
  onTestFinished,
}) => {
  onTestFinished(() => server.sh('rm /etc/siterun/siterun.yaml'));
  await server.write('/etc/siterun/siterun.yaml', 'limits: { memory: 128M }');
  const site = await server.addSite(work);
  expect((await site.run(command('memory'))).error.code).toBe('MEMORY_LIMIT');
  await site.setPolicy({ limits: { memory: '1G' } });
  await site.ok(command('memory'));
});

test("a job cannot lengthen the policy's timeout", async () => {
  const site = await server.addSite({ ...work, limits: { timeout: '2s' } });
  const { exit, error } = await site.run(command('wait'), { flags: ['--timeout', '1h'] });
  expect([exit, error.message]).toEqual([124, expect.stringMatching(/after 2s.*limits.timeout/)]);
});

test('a limit that cannot be enforced is a warning or, if required, a refusal that keeps the job', async () => {
  const limits = { memory: '1G', processes: 64 };
  const site = await bare.addSite({ ...work, limits: { ...limits, required: true } });
  const envelope = site.sign({ steps: [command('mark')] });
  expect(await site.send(envelope)).toMatchObject({
    exit: 78,
    error: { code: 'LIMIT_UNENFORCEABLE' },
  });
  expect(await bare.exists(`${site.root}/mark`)).toBe(false);
  await site.setPolicy({ limits });
  expect(await site.send(envelope)).toMatchObject({
    exit: 0,
    warnings: [expect.stringContaining('memory, processes')],
  });
});

test.each([['locks'], ['locks rss']])(
  'with %s capped in limits.conf, a job runs and its children still end with it',
  async (items) => {
    const lines = items.split(' ').map((item) => `* hard ${item} 1024\n`);
    await bare.write('/etc/security/limits.d/capped.conf', lines.join(''));
    const site = await bare.addSite(
      scripts({ leave: 'setsid -f env -i sleep 900; grep locks /proc/self/limits' }),
    );
    const { shown } = await site
      .ok(command('leave'))
      .finally(() => bare.sh('rm /etc/security/limits.d/capped.conf'));
    expect(shown).toMatch(/Max file locks +1024 +1024/);
    expect((await bare.run(['pgrep', '-u', site.owner])).stdout).toBe('');
  },
);
