// A failure and a SIGKILL at each stage of a deploy that updates the database.
import { expect, test } from 'vitest';
import { DEPLOY, detailsOf, ROLLBACK, startWeb, STATUS } from '../integration/deploy/web.ts';
import { command, outcomeOf, scripts } from '../support/server.ts';
import { useServer } from '../support/use-server.ts';

const LIBEXEC = '/usr/local/libexec/siterun';

export async function testEachStage(layout) {
  const server = await useServer();
  await server.sh(
    `cd ${LIBEXEC}; mv worker.cjs real-worker.cjs; cp /opt/siterun/test/trials/tripwire.cjs worker.cjs`,
  );
  const addWebSite = await startWeb(server);
  const site = await addWebSite({
    layout,
    ...scripts({ build: 'cp edition built', nothing: 'true' }),
    reload: { php: [['/usr/bin/true']] },
    deploy: { build: ['build'] },
  });
  await site.visit('/?upload=kept');
  const code = layout === 'releases' ? 'current' : '.';

  let number = 0;
  /** Publishes an update of its own, and returns the two states in which the site may end. */
  async function nextUpdate(more = '') {
    const old = await site.visit();
    const name = `${++number}.sql`;
    const revision = await site.publish(
      `rm -f updates/*.sql; printf '%s\\n' "INSERT INTO notes VALUES ('z${100 + number}')" ${more} >updates/${name}`,
    );
    const edition = String(number + 1);
    return {
      old,
      new: {
        ...old,
        edition,
        revision,
        notes: [...old.notes, `z${100 + number}`],
        updates: [...old.updates, name].sort(),
      },
    };
  }
  async function expectWholly(state) {
    const seen = await site.visit();
    expect({ ...seen, updates: seen.updates?.sort() }).toEqual({
      ...state,
      status: 200,
      updates: state.updates.toSorted(),
    });
    expect(
      await site.asOwner(
        `cat ${code}/built ${code}/web/sites/default/files/kept/photo.txt; test ! -e ${site.work}/journal.json`,
      ),
    ).toBe(`${state.edition}\na photo`);
  }
  const trip = (wire) => server.write(`${site.work}/home/tripwire`, wire, { user: site.owner });

  /** Kills the helper and all that it started, once the script succeeds. */
  async function killDeployWhen(script, step = DEPLOY) {
    const running = site.run(step);
    await server.until(script, 120);
    await server.sh(
      `kill -KILL $(pgrep -f 'helper.cjs run ${site.name}$') $(pgrep -u ${site.owner}) $(pgrep -x runuser) 2>/dev/null || :`,
    );
    expect((await running).exit).not.toBe(0);
  }
  const suspended = `pgrep -r T -u ${site.owner}`;

  // The list comes from a real deploy, so that no new stage can be forgotten here.
  const states = await nextUpdate();
  const stages = [...(await site.ok(DEPLOY)).shown.matchAll(/\| -- (.*)/g)]
    .map(([, name]) => name)
    .filter((name) => name !== 'prune');
  const afterMigrate = stages.slice(stages.indexOf('migrate') + 1);

  test('an undisturbed deploy has all the stages', async () => {
    await expectWholly(states.new);
    expect(stages).toEqual(
      expect.arrayContaining([
        'fetch',
        'build',
        'maintenance on',
        'open the gate',
        'database backup',
        'switch',
        'migrate',
        'reload',
        'health check',
      ]),
    );
  });

  test.each(stages)('a failure at "%s" ends on the old release', async (stage) => {
    const { old } = await nextUpdate();
    await trip(`fail:${stage}`);
    expect(detailsOf(await site.run(DEPLOY)).state).toMatch(/untouched|undone/);
    await expectWholly(old);
  });

  // Killed just before one stage's entry is written, the stage before it has run to its end.
  test.each([...stages, 'committed'])(
    'killed just before "%s", the next job makes it whole',
    async (stage) => {
      const ends = await nextUpdate();
      await trip(`kill-before:${stage}`);
      await killDeployWhen(suspended);
      await site.ok(command('nothing'));
      await expectWholly(afterMigrate.includes(stage) ? ends.new : ends.old);
    },
  );

  test.each(['switch', 'health check'])(
    'killed as "%s" begins, status shows it and a deploy goes on',
    async (stage) => {
      const ends = await nextUpdate();
      await trip(`kill-in:${stage}`);
      await killDeployWhen(suspended);
      const shown = await site.ok(STATUS);
      expect(detailsOf(shown)).toMatchObject({ state: 'unfinished', stage });
      expect(shown.warnings[0]).toContain(stage === 'switch' ? 'will undo it' : 'will finish it');
      await site.ok(DEPLOY);
      await expectWholly(ends.new);
    },
  );

  const hanging = `sqlite3 /srv/${site.name}/site.sqlite 'select * from notes' | grep -q z`;
  const halfway = () => `${hanging}${100 + number}`;

  test('killed halfway through the update, a rollback goes back one release and no further', async () => {
    const { old } = await nextUpdate('HANG');
    await killDeployWhen(halfway());
    expect(detailsOf(await site.ok(ROLLBACK)).state).toBe('undone');
    await expectWholly(old);
  });

  test.each(['committed', 'health check'])(
    'a rollback killed before "%s" is made once by the next',
    async (stage) => {
      const { old } = await nextUpdate();
      await site.ok({ ...DEPLOY, database: false });
      await trip(`kill-before:${stage}`);
      await killDeployWhen(suspended, ROLLBACK);
      await site.ok(ROLLBACK);
      await expectWholly(old);
    },
  );

  test.each([0, 1, 2])(
    'killed after %i stages of the undo, the next job goes on with it',
    async (done) => {
      const { old } = await nextUpdate('BROKEN');
      await trip(`kill-before:undo ${done}`);
      await killDeployWhen(suspended);
      await site.ok(command('nothing'));
      await expectWholly(old);
    },
  );

  test('cancelled halfway through the update, it says so, and the next job undoes it', async () => {
    const { old } = await nextUpdate('HANG');
    const running = site.helper({ stdin: 'pipe' });
    running.stdin.write(`${site.sign({ steps: [DEPLOY] })}\n`);
    await server.until(halfway(), 120);
    running.stdin.end('cancel\n');
    const result = outcomeOf(await running);
    expect(result.exit).toBe(130);
    expect(detailsOf(result)).toMatchObject({ state: 'unfinished', maintenance: true });
    await site.ok(command('nothing'));
    await expectWholly(old);
  });

  test('if the helper alone is killed before the data changes, the worker undoes the deploy', async () => {
    const { old } = await nextUpdate();
    await site.setDeploy({ drainSeconds: 600, otherServers: true });
    const running = site.helper({ stdin: 'pipe' });
    running.stdin.write(`${site.sign({ steps: [DEPLOY] })}\n`);
    await server.until(
      `sqlite3 /srv/${site.name}/site.sqlite 'select * from state' | grep -q 'maintenance|1'`,
      120,
    );
    // With no helper to hurry it, the worker has all the time that it needs.
    await server.sh(`kill -KILL $(pgrep -f 'helper.cjs run ${site.name}$')`);
    await server.until(`! pgrep -u ${site.owner}`, 120);
    await site.setDeploy({});
    await expectWholly(old);
  });

  test('if someone opened the site after the kill, what visitors wrote is kept', async () => {
    await nextUpdate('HANG');
    await killDeployWhen(halfway());
    await site.sql("REPLACE INTO state VALUES ('maintenance', '0')");
    await server.sh(`truncate -s 0 /var/lib/siterun/gates/${site.name}/lock`);
    await site.visit('/?note=visitor');
    expect((await site.ok(command('nothing'))).warnings).toContainEqual(
      expect.stringContaining('siterun restore'),
    );
    expect((await site.visit()).notes).toContain('visitor');
  });
}
