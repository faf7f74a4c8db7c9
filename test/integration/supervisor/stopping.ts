import { expect, test } from 'vitest';
import { command, outcomeOf, scripts } from '../../support/server.ts';

// Children that ignore TERM, leave the session, drop the environment and lose their parent.
const STUBBORN = `trap '' TERM; (setsid env -i sleep 900 &); sleep 901 & touch started; while :; do sleep 1; done`;

/** The ways to stop a job, as tests that hold for any kind of cgroup, and for none. */
export function testStopping(server, { everySignal = false } = {}) {
  const idOf = (pattern) => `$(pgrep -f '^\\S*${pattern}')`;
  const signal = (name, pattern) => () => server.sh(`kill -${name} ${idOf(pattern)}`);

  /** Starts the stubborn job beside a process of the owner's own. */
  async function start(launch) {
    const site = await server.addSite(
      scripts({ stubborn: STUBBORN, quick: 'pgrep -u $USER -fx "sleep 90[01]" >leftovers || :' }),
    );
    await site.asOwner('setsid -f sleep 777 >/dev/null 2>&1');
    const running = launch(site, { steps: [command('stubborn'), command('quick')] });
    await server.until(`test -e ${site.root}/started`);
    const onlyBystanderLeft = () =>
      server.until(`[ "$(ps -u ${site.owner} -o args=)" = 'sleep 777' ]`, 60);
    return { site, running, onlyBystanderLeft };
  }
  function throughPipe(site, job) {
    const running = site.helper({ stdin: 'pipe' });
    running.stdin.write(`${site.sign(job)}\n`);
    return running;
  }
  const throughCli = (site, job) =>
    site.cli(['run', site.name, '-', '--json'], { input: JSON.stringify(job) });

  const cancels = [
    ['the cancel line', throughPipe, (running) => running.stdin.write('cancel\n')],
    ['TERM to sudo', throughPipe, signal('TERM', 'sudo -n')],
    ['INT to the helper', throughPipe, signal('INT', 'node .*helper.cjs')],
    ['HUP to the helper', throughPipe, signal('HUP', 'node .*helper.cjs')],
    ['ALRM to the shell above the helper', throughPipe, signal('ALRM', 'bash -p .*/helper run')],
    ['USR2 to sudo', throughPipe, signal('USR2', 'sudo -n')],
    ['USR1 to the watchdog', throughPipe, signal('USR1', 'sh -c timeout')],
    ['TERM to the CLI', throughCli, signal('TERM', 'node .*cli.cjs')],
  ];
  // They meet in the helper before any cgroup matters, so one kind of host has them all.
  test.each(everySignal ? cancels : cancels.slice(0, 2))(
    "%s ends the whole tree, and no other process of the owner's",
    async (_, launch, cancel) => {
      const { site, running } = await start(launch);
      await cancel(running);
      expect(outcomeOf(await running)).toMatchObject({
        ...{ exit: 130, status: 'cancelled', error: { code: 'CANCELLED' } },
        steps: [{ status: 'cancelled' }, { status: 'skipped' }],
      });
      expect(await server.sh(`ps -u ${site.owner} -o args=`)).toBe('sleep 777');
    },
  );

  test("no child of the helper's is in the process group that sudo signals", async () => {
    const { running } = await start(throughPipe);
    const children = await server.sh(`ps -o pid=,pgid=,args= --ppid ${idOf('node .*helper.cjs')}`);
    running.stdin.write('cancel\n');
    await running;
    expect(children).toContain('runuser');
    expect(children.split('\n').filter((row) => !/^ *(\d+) +\1 /.test(row))).toEqual([]);
  });

  test('a timeout does too, even if the worker has been suspended', async () => {
    const { site, running } = await start((target, job) =>
      throughPipe(target, { ...job, timeout: '8s' }),
    );
    await server.sh(`kill -STOP ${idOf('node .*worker.cjs')}`);
    expect(outcomeOf(await running)).toMatchObject({ exit: 124, status: 'timed-out' });
    await server.until(`[ "$(ps -u ${site.owner} -o args=)" = 'sleep 777' ]`);
  });

  test('a caller that has gone cancels a silent job', async () => {
    const { site, onlyBystanderLeft } = await start(throughCli);
    await signal('KILL', 'node .*cli.cjs')();
    await onlyBystanderLeft();
    await server.until(`grep -q finished /var/log/siterun/${site.name}.jsonl`);
    expect((await site.audit()).at(-1)).toMatchObject({
      status: 'cancelled',
      error: { code: 'CALLER_GONE' },
    });
  });

  test('when the helper is killed, the worker ends the tree by itself', async () => {
    const { running, onlyBystanderLeft } = await start(throughCli);
    await signal('KILL', 'node .*helper.cjs')();
    expect(outcomeOf(await running)).toMatchObject({ exit: 1, error: { code: 'HELPER_LOST' } });
    await onlyBystanderLeft();
  });

  test('when the worker is killed, the helper ends the tree', async () => {
    const { running, onlyBystanderLeft } = await start(throughCli);
    await signal('KILL', 'node .*worker.cjs')();
    expect(outcomeOf(await running)).toMatchObject({ exit: 1, error: { code: 'WORKER_LOST' } });
    await onlyBystanderLeft();
  });

  test('when both are killed, the next job ends what is left before its first step', async () => {
    const { site, running, onlyBystanderLeft } = await start(throughCli);
    // Suspended first, so that it cannot clean up when the helper goes.
    await server.sh(`worker=${idOf('node .*worker.cjs')}; kill -STOP $worker
      kill -KILL ${idOf('node .*helper.cjs')} $worker
      # runuser suspends itself along with its child.
      pkill -CONT -x runuser || :`);
    const { id } = outcomeOf(await running);
    // A job that is refused ends nothing.
    expect((await site.run(command('unknown'))).exit).toBe(77);
    expect(await server.sh(`pgrep -u ${site.owner} -cfx 'sleep 90[01]'`)).toBe('2');
    await site.ok(command('quick'));
    expect(await site.asOwner('cat leftovers')).toBe('');
    await onlyBystanderLeft();
    expect((await site.audit())[2]).toMatchObject({ event: 'interrupted', id });
    await server.until(`! find /sys/fs/cgroup -name 'siterun-${site.name}_*' | grep .`);
  });
}
