import { expect, onTestFinished, test } from 'vitest';
import { startServer } from '../../../support/server.ts';

test.each([
  ["this machine's cgroups", {}],
  ['systemd on cgroup v2', { cgroups: 'v2', init: 'systemd' }],
])('with %s, doctor judges limits as a job does, and leaves no cgroup', async (_, options) => {
  const server = await startServer(options);
  onTestFinished(() => server.stop());
  const site = await server.addSite({ limits: { memory: '1G', processes: 64, required: true } });
  await server.sh('chmod o= /home/jenkins');
  const { findings } = JSON.parse((await server.run(['siterun', 'doctor', '--json'])).stdout);
  const refused = (await site.run({ type: 'status' })).error?.code === 'LIMIT_UNENFORCEABLE';
  expect(findings.map(({ id }) => id)).toEqual(refused ? ['limit-unenforceable'] : []);
  await server.until('[ -z "$(find /sys/fs/cgroup -name "*doctor*")" ]');
});
