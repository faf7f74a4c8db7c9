import { expect, test } from 'vitest';
import { command, scripts } from '../support/server.ts';
import { useServer } from '../support/use-server.ts';
import { rounds } from './length.ts';

const JOBS = rounds(200);
const server = await useServer();

test(
  `${JOBS} jobs over 20 sites from 25 callers each run exactly once, and each is in the log`,
  { timeout: 1_200_000 },
  async () => {
    await server.write('/etc/siterun/siterun.yaml', 'maxConcurrentJobs: 6');
    const sites = [];
    // mkdir fails if another job of the site is inside.
    const policy = scripts({
      mark: 'mkdir inside && echo $SITERUN_JOB_ID >>runs && sleep 0.05 && rmdir inside',
    });
    while (sites.length < 20) sites.push(await server.addSite(policy));

    const queue = Array.from({ length: JOBS }, (_, index) => sites[Math.floor(index / 2) % 20]);
    const results = [];
    async function caller() {
      for (let site; (site = queue.shift());)
        results.push(await site.ok(command('mark'), { wait: '15m' }));
    }
    await Promise.all(Array.from({ length: 25 }, caller));

    expect(new Set(results.map(({ id }) => id)).size).toBe(JOBS);
    for (const site of sites) {
      const runs = (await site.asOwner('cat runs')).split('\n');
      expect(runs.toSorted()).toEqual(
        results
          .filter((result) => result.site === site.name)
          .map(({ id }) => id)
          .sort(),
      );
      expect((await site.audit()).map(({ event, id }) => `${event} ${id}`)).toEqual(
        runs.flatMap((id) =>
          ['started', 'repair-started', 'repair-finished', 'finished'].map(
            (event) => `${event} ${id}`,
          ),
        ),
      );
    }
  },
);
