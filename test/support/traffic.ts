import { printed } from './server.ts';

/**
 * Runs `job` among four visitors, who read and sign a guestbook at `hosts`. `namesAt` gives what a
 * host's database holds, and `lost` has the names that they saved and it lacks.
 */
export async function amongVisitors(server, hosts, job, namesAt) {
  const running = server.run(['node', '/opt/siterun/test/support/visitors.js', ...hosts], {
    stdin: 'pipe',
  });
  await printed(running, /^ready/);
  const result = await Promise.resolve()
    .then(job)
    .finally(() => running.stdin.end());
  const tally = JSON.parse((await running).stdout.split('\n').at(-1));
  const lost = [];
  for (const host of hosts) {
    const stored = await namesAt(host);
    const saved = tally.saved.filter((entry) => entry.host === host).map(({ name }) => name);
    lost.push(...saved.filter((name) => !stored.includes(name)));
  }
  return { ...tally, lost, result };
}
