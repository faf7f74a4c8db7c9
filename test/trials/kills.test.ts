import * as fc from 'fast-check';
import { expect, test } from 'vitest';
import { command, FIX, scripts } from '../support/server.ts';
import { useServer } from '../support/use-server.ts';
import { rounds } from './length.ts';

const KILLS = rounds(100);
const server = await useServer();

// A child in a session of its own holds a lock for as long as anything of the job lives.
const WORK = `exec 9>>$HOME/alive; flock -n 9 || echo $SITERUN_JOB_ID >>$HOME/overlaps
  echo $SITERUN_JOB_ID >>$HOME/runs; setsid sleep 900 & sleep 0.1`;

// Submits a job, waits for the victim to appear among its processes, and kills it after a delay.
const KILL = `cat >$JOB; setpriv --reuid jenkins --regid jenkins --init-groups siterun submit $JOB >/dev/null 2>&1 &
  client=$!
  family() { echo $1; for child in $(cat /proc/$1/task/*/children 2>/dev/null); do family $child; done; }
  processes() { family $client; for sudo in $(pgrep -f "^sudo .*/helper run $SITE$"); do family $sudo; done; }
  find_victim() { for pid in $(processes); do grep -qaE "$PATTERN" /proc/$pid/cmdline 2>/dev/null && echo $pid && return; done; return 1; }
  until victim=$(find_victim) || ! kill -0 $client 2>/dev/null; do sleep 0.01; done
  sleep $DELAY; kill -KILL $victim 2>/dev/null && echo killed; wait $client || :`;

const VICTIMS = {
  client: '^[^ ]*/node.*cli.cjs',
  sudo: '^sudo',
  helper: '^[^ ]*/node.*helper.cjs',
  runuser: '^runuser',
  worker: '^[^ ]*/node.*worker.cjs',
};

test(
  `${KILLS} kills at seeded random points leave no stuck lock, double run, stray process or broken log line`,
  { timeout: 1_800_000 },
  async () => {
    const repository = await server.addRepository('killed');
    const fill = (word) =>
      `git rm -rq --ignore-unmatch .; mkdir -p ${word} both; for i in $(seq 300); do echo ${word} $i | tee both/$i >${word}/$i; done`;
    const commits = [await repository.commit(fill('a')), await repository.commit(fill('b'))];
    const stepsFor = (ref) => [{ type: 'git', ref }, command('work'), FIX];
    const draws = await fc.sample(
      fc.noBias(
        fc.tuple(fc.constantFrom(...Object.keys(VICTIMS)), fc.integer({ min: 0, max: 100 })),
      ),
      { seed: 20270105, numRuns: 600 },
    );
    const kills = [];

    async function killAgainAndAgain(site) {
      const { durationMs } = await site.ok(stepsFor(commits[0]));
      while (kills.length < KILLS && draws.length > 0) {
        const [victim, percent] = draws.shift();
        const envelope = site.sign({ steps: stepsFor(commits[1]), wait: '5m' });
        const env = {
          JOB: `/tmp/${site.name}.json`,
          SITE: site.name,
          PATTERN: VICTIMS[victim],
          DELAY: (durationMs * percent) / 100_000,
        };
        if (await server.sh(KILL, { input: envelope, env })) kills.push(victim);
        // The same job again either runs for the first time or is refused.
        expect(
          (await site.send(envelope)).error?.code ?? 'JOB_REPLAYED',
          `${victim} at ${percent}%`,
        ).toBe('JOB_REPLAYED');
        await site.ok(stepsFor(commits[0]), { wait: '5m' });
        expect(await site.asOwner('git status --porcelain; ls'), `${victim} at ${percent}%`).toBe(
          'a\nboth',
        );
        expect((await server.run(['pgrep', '-au', site.owner])).stdout).toBe('');
      }
      const runs = (await site.asOwner(`cat ${site.work}/home/runs`)).split('\n');
      expect(runs).toEqual([...new Set(runs)]);
      expect(await server.exists(`${site.work}/home/overlaps`)).toBe(false);
      const records = await site.audit();
      const idsOf = (...events) =>
        records.filter(({ event }) => events.includes(event)).map(({ id }) => id);
      expect(idsOf('started')).toEqual(expect.arrayContaining(runs));
      expect(idsOf('finished', 'interrupted')).toEqual(expect.arrayContaining(idsOf('started')));
    }

    const policy = { ...scripts({ work: WORK }), git: { url: repository.url } };
    await Promise.all(
      [await server.addSite(policy), await server.addSite(policy)].map(killAgainAndAgain),
    );
    expect(kills.length).toBeGreaterThanOrEqual(KILLS);
    expect([...new Set(kills)].sort()).toEqual(Object.keys(VICTIMS).sort());
    await server.until("! pgrep -f 'siterun/[hn]|^flock'");
  },
);
