// A failure and a SIGKILL at each stage of a deploy that updates the database.
import { expect, test } from 'vitest';
import { DEPLOY, detailsOf, ROLLBACK, STATUS } from '../integration/deploy/web.ts';
import { command } from '../support/server.ts';
import { useServer } from '../support/use-server.ts';
import { alternate } from './length.ts';
import { stagedSite } from './staged-site.ts';

export async function testEachStage(layout) {
  const server = await useServer({ cgroups: 'v2', init: 'systemd' });
  const {
    site,
    states,
    stages,
    afterMigrate,
    nextUpdate,
    expectWholly,
    trip,
    killDeployWhen,
    suspended,
    halfway,
  } = await stagedSite(server, layout);

  // Of a boot, this host gets only what siterun adds to multi-user.target.
  await server.sh(`cd /etc/systemd/system
    find multi-user.target.wants /lib/systemd/system/multi-user.target.wants -type l ! -name 'siterun-*' -delete
    mkdir siterun-recover.service.d
    printf '[Unit]\\nDefaultDependencies=no\\n' >multi-user.target
    printf '[Unit]\\nDefaultDependencies=no\\nStartLimitIntervalSec=0\\n' >siterun-recover.service.d/test.conf
    systemctl stop siterun-recover.timer; systemctl daemon-reload`);
  async function boot() {
    await server.sh('systemctl stop multi-user.target; systemctl start multi-user.target');
    await server.until('! systemctl list-jobs | grep -q siterun-recover', 120);
    expect(await server.sh('systemctl show --value -p Result siterun-recover')).toBe('success');
  }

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

  // A stage gets a failure or a kill in turn, unless all are asked for.
  const turn = layout === 'releases' ? 0 : 1;
  const failing = alternate(stages, turn);

  test.each(failing.filter((stage) => afterMigrate.includes(stage)))(
    'a journal that cannot be written at "%s" takes nothing back',
    async (stage) => {
      const ends = await nextUpdate();
      await trip(`fail:${stage}`);
      expect((await site.ok(DEPLOY)).warnings).toEqual([expect.stringContaining('is full')]);
      await expectWholly(ends.new);
    },
  );

  test.each(failing.filter((stage) => !afterMigrate.includes(stage)))(
    'a failure at "%s" ends on the old release',
    async (stage) => {
      const { old } = await nextUpdate();
      await trip(`fail:${stage}`);
      expect(detailsOf(await site.run(DEPLOY)).state).toMatch(/untouched|undone/);
      await expectWholly(old);
    },
  );

  // Killed just before one stage's entry is written, the stage before it has run to its end.
  test.each([...alternate(stages, turn + 1), 'committed'])(
    'killed just before "%s", the boot unit makes it whole',
    async (stage) => {
      const ends = await nextUpdate();
      await trip(`kill-before:${stage}`);
      await killDeployWhen(suspended);
      await boot();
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

  test('if the helper alone is killed before the data changes, the worker undoes the deploy', async () => {
    const { old } = await nextUpdate();
    // In place, the undo waits as long again before it clears the caches.
    await site.setDeploy({ drainSeconds: 10, otherServers: true });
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
