import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, test } from 'vitest';
import { addMailboxSite } from '../integration/mailbox/sites.ts';
import { command, scripts } from '../support/server.ts';
import { useServer } from '../support/use-server.ts';

const server = await useServer();
const HOLD = scripts({ hold: 'echo ran >>runs; echo holding; sleep 900' });
const STATUS = { type: 'status' };

async function midJob(onTestFinished) {
  const site = await addMailboxSite(server, HOLD);
  const handler = await site.serve(onTestFinished);
  const job = await site.start(command('hold'));
  await job.printed(/holding/);
  const jobsProcess = await server.sh(`pgrep -P ${handler.pid} -f mailbox-job`);
  const noStepLeft = () => server.until(`! pgrep -u ${site.owner} -x sleep`, 60);
  return { site, handler, job, jobsProcess, noStepLeft };
}

const interrupted = (how) => ({
  exitCode: 1,
  stderr: expect.stringMatching(`HANDLER_LOST: The job was interrupted: its handler ${how}`),
});

// Two of these wait out a silence of 30 s.
describe.concurrent('in the middle of a job', () => {
  test('with every process killed and none to follow, the caller gives up', async (context) => {
    const { site, handler, job, jobsProcess } = await midJob(context.onTestFinished);
    await server.sh(`kill -STOP ${jobsProcess}; kill -KILL ${handler.pid} ${jobsProcess}`);
    expect(await job.ended).toMatchObject(interrupted('has been silent for 30 s'));
    await site.once();
    expect(await site.files()).toBe('');
    expect(await site.asRoot('cat runs')).toBe('ran');
  });

  test('a caller that is killed has its job cancelled, and blocks no later one', async (context) => {
    const { site, job, noStepLeft } = await midJob(context.onTestFinished);
    await job.signal('KILL');
    await noStepLeft();
    const { id } = await site.ok(STATUS, { wait: '1m' });
    expect((await site.log()).filter((record) => record.id !== id).at(-1).error.code).toBe(
      'CALLER_GONE',
    );
  });

  test('a step that is silent for longer than that is left alone', async (context) => {
    const site = await addMailboxSite(server, scripts({ quiet: 'sleep 33' }));
    await site.serve(context.onTestFinished);
    expect((await site.run(command('quiet'))).status).toBe('succeeded');
  });

  test.for([
    ['KILL', 'was killed'],
    ['TERM', 'was stopped'],
  ])('%s to the handler ends the job, and tells the caller', async ([signal, how], context) => {
    const { site, handler, job, noStepLeft } = await midJob(context.onTestFinished);
    await handler.signal(signal);
    expect(await job.ended).toMatchObject(interrupted(how));
    await noStepLeft();
    expect((await site.log()).at(-1)).toMatchObject({
      error: { code: 'HANDLER_LOST' },
      steps: [{ changed: true }],
    });
  });

  test("the handler answers for a job's process that is killed", async (context) => {
    const { site, job, jobsProcess, noStepLeft } = await midJob(context.onTestFinished);
    await server.sh(`kill -KILL ${jobsProcess}`);
    expect(await job.ended).toMatchObject(interrupted("lost the job's process \\(SIGKILL"));
    await noStepLeft();
    await site.ok({ type: 'permissions', mode: 'fix' });
    expect((await site.log()).map(({ event }) => event)).toContain('interrupted');
  });

  test('the next handler answers for one that died with it, and runs nothing again', async (context) => {
    const { site, handler, job, jobsProcess } = await midJob(context.onTestFinished);
    await server.sh(`kill -STOP ${jobsProcess}; kill -KILL ${handler.pid} ${jobsProcess}`);
    await site.serve(context.onTestFinished);
    expect(await job.ended).toMatchObject(interrupted('was killed'));
    await site.untilEmpty();
    expect(await site.asRoot('cat runs')).toBe('ran');
  });
});

test(
  'of 100 requests with two handlers and seeded kills, each is answered and none runs twice',
  { timeout: 600_000 },
  async () => {
    let seed = 7;
    const random = (below) => (seed = (seed * 48271) % 2147483647) % below;
    // A step that finds the lock taken has overlapped another.
    const note =
      'echo $SITERUN_JOB_ID >>runs; flock -n . sleep 0.05 || [ $? != 1 ] || touch overlap';
    const site = await addMailboxSite(server, scripts({ note }));
    const handlers = [await site.serve(), await site.serve()];
    const results = [];
    let [sent, kills] = [0, 0];
    let killing = Promise.resolve();

    async function kill(which, victims, delay) {
      await sleep(delay);
      const { pid, ended } = handlers[which];
      const jobs = `$(pgrep -P ${pid} -f mailbox-job)`;
      await server.run(['sh', '-c', `kill -KILL ${[pid, jobs, `${jobs} ${pid}`][victims]}`]);
      kills++;
      if (victims === 1) return;
      await ended;
      handlers[which] = await site.serve();
    }

    async function caller() {
      while (sent < 100) {
        if (++sent % 4 === 0) {
          const plan = [random(2), random(3), random(600)];
          killing = killing.then(() => kill(...plan));
        }
        results.push(await site.run(command('note'), { wait: '2m' }));
      }
    }
    await Promise.all([caller(), caller(), caller()]);
    await killing;

    const runs = (await site.asRoot('cat runs')).split('\n');
    const outcomes = new Set(results.map(({ error }) => error?.code ?? 'succeeded'));
    const succeeded = results.filter(({ error }) => !error);
    console.log(`${kills} kills: ${succeeded.length} succeeded, ${runs.length} ran`);
    expect(results).toHaveLength(100);
    expect([...outcomes].sort()).toEqual(['HANDLER_LOST', 'succeeded']);
    expect(new Set(runs).size).toBe(runs.length);
    expect(runs).toEqual(expect.arrayContaining(succeeded.map(({ id }) => id)));
    expect(await server.exists(`${site.root}/overlap`)).toBe(false);
    await site.untilEmpty();
  },
);
