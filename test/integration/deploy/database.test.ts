import { describe, expect, test } from 'vitest';
import { CHECK, scripts } from '../../support/server.ts';
import { useServer } from '../../support/use-server.ts';
import { BAD_UPDATE, DEPLOY, detailsOf, ROLLBACK, startWeb, STATUS, UPDATE } from './web.ts';

const server = await useServer();
const addWebSite = await startWeb(server, ['mariadb', 'postgresql']);
const OLD = { status: 200, edition: '1', notes: ['first'], updates: [] };

describe.each([
  ['releases', 'sqlite'],
  ['releases', 'mariadb'],
  ['releases', 'postgresql'],
  ['in-place', 'sqlite'],
])('%s on %s', (layout, engine) => {
  test('a failing update brings back code and data, and the mended one goes live', async () => {
    const site = await addWebSite({ layout, engine });
    await site.publish(BAD_UPDATE);
    const failed = await site.run(DEPLOY);
    expect(failed).toMatchObject({ exit: 1, revision: site.first.revision });
    expect(failed.error.message).toMatch(
      /failed at "migrate"[^]*back on release .* with its database as it was. What the undo replaced is backup \S+ It passes/,
    );
    expect(detailsOf(failed)).toMatchObject({ state: 'undone', maintenance: false, healthy: true });
    expect(await site.visit()).toMatchObject(OLD);
    expect(await site.tables()).toEqual(['notes', 'state']);

    const revision = await site.publish(UPDATE);
    await site.drushLog();
    expect(await site.ok(DEPLOY)).toMatchObject({ revision, warnings: [] });
    const changes = (await site.drushLog()).filter((line) => /maint:set|^deploy$/.test(line));
    expect(changes).toEqual(['maint:set 1', 'deploy', 'maint:set 0']);
    expect(await site.visit()).toMatchObject({
      revision,
      notes: ['first', 'updated'],
      updates: ['1.sql'],
    });
    await site.ok(CHECK);
  });

  test('with no gate, once visitors are back the data is left alone, and the printed command restores it', async () => {
    const site = await addWebSite({ layout, engine, gate: false });
    const writesAtEachVisit = `sed -i "2a \\$_GET['note'] = 'visitor';" web/index.php`;
    await site.publish(`${UPDATE}; touch unhealthy; ${writesAtEachVisit}`);
    const failed = await site.run(DEPLOY);
    expect(failed.error.code).toBe('HEALTH_CHECK_FAILED');
    expect(detailsOf(failed)).toMatchObject({ state: 'data-kept', maintenance: false });
    expect(await site.visit()).toMatchObject({
      edition: '1',
      notes: expect.arrayContaining(['updated', 'visitor']),
    });

    const [cure, backup] = /siterun restore \S+ (\S+)/.exec(failed.error.message);
    const restored = JSON.parse(await server.sh(`${cure} --json`));
    expect(await site.visit()).toMatchObject(OLD);
    expect(await site.tables()).toEqual(['notes', 'state']);

    // What the restore replaced was kept.
    expect(detailsOf(restored).backup).not.toBe(backup);
    await server.sh(`siterun restore ${site.name} ${detailsOf(restored).backup}`);
    expect(await site.visit()).toMatchObject({
      status: 200,
      notes: expect.arrayContaining(['visitor']),
    });
  });
});

test('with nothing pending the site stays open, and with database: false the data is not touched', async () => {
  const site = await addWebSite();
  expect(await site.drushLog()).not.toContain('maint:set 1');
  await site.publish(UPDATE);
  await site.ok({ ...DEPLOY, database: false });
  expect(await site.drushLog()).toEqual(['cache:rebuild']);
  expect(await site.visit()).toMatchObject({ edition: '2', updates: [] });
});

test('settings that would let releases share a cached container get a warning', async () => {
  const site = await addWebSite();
  await site.asRoot("sed -i 's/^$settings/# &/' shared/web/sites/default/settings.php");
  expect((await site.ok(DEPLOY)).warnings).toEqual([
    expect.stringContaining('deployment_identifier'),
  ]);
});

test('a multisite without deploy.multisite gets a warning', async () => {
  const site = await addWebSite({ drush: { uris: ['second.test'] } });
  expect((await site.ok(DEPLOY)).warnings).toEqual([
    expect.stringContaining('only the site at drush.uri. Set deploy.multisite'),
  ]);
});

test('a site that was in maintenance stays so', async () => {
  const site = await addWebSite();
  await site.sql("REPLACE INTO state VALUES ('maintenance', '1')");
  await site.publish(UPDATE);
  expect(detailsOf(await site.ok(DEPLOY))).toMatchObject({ state: 'live', maintenance: true });
  expect((await site.visit()).status).toBe(503);

  await site.publish();
  const hotfix = await site.ok(DEPLOY);
  expect(hotfix.warnings).toEqual([expect.stringContaining('is in maintenance mode')]);
  expect(detailsOf(hotfix).healthy).toBeUndefined();
});

test('a rollback leaves the data alone and names the backup from before the update', async () => {
  const site = await addWebSite({ deploy: { keepBackups: 1 } });
  await site.publish(UPDATE);
  const { backup } = detailsOf(await site.ok(DEPLOY));
  await site.ok([DEPLOY, ROLLBACK]);
  expect((await site.ok(ROLLBACK)).steps[0].summary).toContain(
    `siterun restore ${site.name} ${backup}`,
  );
  expect(await site.visit()).toMatchObject({ edition: '1', updates: ['1.sql'] });

  // It has outlived keepBackups, and loads even into a database that cannot be put in maintenance.
  await site.sql('DROP TABLE state');
  await server.sh(`siterun restore ${site.name} ${backup}`);
  expect(await site.visit()).toMatchObject(OLD);
});

test('backups are private and pruned, a changed one is refused, and a key needs restore by name', async () => {
  const site = await addWebSite({ deploy: { keepBackups: 2 } });
  const made = [];
  for (let count = 0; count < 2; count++) made.unshift(detailsOf(await site.ok(DEPLOY)).backup);
  expect(detailsOf(await site.ok(STATUS)).backups.map(({ id }) => id)).toEqual(made);
  expect((await server.sh(`ls ${site.work}/backups`)).split('\n')).toHaveLength(4);
  const file = `${site.work}/backups/${made[0]}.dump`;
  expect((await server.run(['cat', file], { user: 'www-data' })).stderr).toContain(
    'Permission denied',
  );

  const restore = (backup) => site.run({ type: 'restore', backup });
  expect(await restore(made[0])).toMatchObject({ exit: 77, error: { code: 'STEP_NOT_ALLOWED' } });
  await server.sh(`siterun site set ${site.name} keys.pipeline.steps+=restore`);
  await site.ok(STATUS);
  await server.sh(`echo >>${file}`);
  expect((await restore(made[0])).error).toMatchObject({
    code: 'BACKUP_UNUSABLE',
    message: expect.stringContaining('has changed'),
  });
  expect((await restore('20200101-000000-0000')).error.message).toContain('There is no backup');
  expect((await restore(made[1])).exit).toBe(0);
});

describe("the policy's own commands", () => {
  const DEPLOY_KEYS = {
    backup: 'dump',
    restore: 'load',
    migrate: 'migrate',
    pending: 'pending',
    maintenanceOn: 'close',
    maintenanceOff: 'open',
  };
  const commandsFor = ({ name }, changes) =>
    scripts({
      dump: `mysqldump -u${name} -ppw ${name}`,
      load: `mysql -u${name} -ppw -e 'drop table if exists tags' ${name}; mysql -u${name} -ppw ${name}`,
      migrate: 'vendor/bin/drush deploy',
      pending: 'test -z "$(vendor/bin/drush updatedb:status)"',
      close: 'vendor/bin/drush maint:set 1',
      open: 'vendor/bin/drush maint:set 0',
      ...changes,
    });
  const generic = {
    profile: 'generic',
    permissions: {
      private: ['web/sites/default/settings.php'],
      writable: ['web/sites/default/files'],
    },
  };
  async function siteWith(changes, keys = DEPLOY_KEYS, gate = true) {
    const site = await addWebSite({ engine: 'mariadb', gate });
    await site.setDeploy(keys, { ...generic, ...commandsFor(site, changes) });
    await site.publish(BAD_UPDATE);
    return site;
  }

  test('undo a failing update', async () => {
    const site = await siteWith();
    expect(detailsOf(await site.run(DEPLOY)).state).toBe('undone');
    expect(await site.visit()).toMatchObject(OLD);
  });

  const NO_MAINTENANCE = { backup: 'dump', restore: 'load', migrate: 'migrate' };

  test('need no maintenance mode for that behind a gate', async () => {
    const site = await siteWith({}, NO_MAINTENANCE);
    expect(detailsOf(await site.run(DEPLOY)).state).toBe('undone');
    expect(await site.visit()).toMatchObject(OLD);
  });

  test('without a way to close the site, they leave the data alone', async () => {
    const site = await siteWith({}, NO_MAINTENANCE, false);
    expect(detailsOf(await site.run(DEPLOY)).state).toBe('data-kept');
    expect(await site.visit()).toMatchObject({ edition: '1', notes: ['first', 'updated'] });
  });

  test('a dump that fails, or is cut short with status 0, stops the deploy with the site serving', async () => {
    const site = await siteWith();
    const dump = `mysqldump -u${site.name} -ppw ${site.name}`;
    for (const [script, cause] of [
      ['exit 2', 'status 2'],
      ['true', 'it is empty'],
      [`${dump} | head -n -3`, 'lacks the line with which mysqldump ends'],
      [`${dump} | gzip | head -c 200`, 'gzip stream is broken'],
    ]) {
      await site.setDeploy(DEPLOY_KEYS, { ...generic, ...commandsFor(site, { dump: script }) });
      const result = await site.run(DEPLOY);
      expect(result.error).toMatchObject({
        code: 'BACKUP_FAILED',
        message: expect.stringContaining(cause),
      });
      expect(detailsOf(result).state).toBe('untouched');
      expect(await site.visit()).toMatchObject(OLD);
    }
    expect(detailsOf(await site.ok(STATUS)).backups).toHaveLength(1);
  });

  test('an undo that fails says so, blocks the next deploy, and is finished once it can be', async () => {
    const site = await siteWith({ load: 'exit 3' });
    const failed = await site.run(DEPLOY);
    expect(detailsOf(failed)).toMatchObject({ state: 'unfinished', maintenance: true });
    expect(failed.error.message).toMatch(/"restore the data" failed[^]*siterun recover/);
    expect((await site.run(DEPLOY)).error.code).toBe('DEPLOY_UNFINISHED');
    expect((await site.visit()).status).toBe(503);

    await site.setDeploy(DEPLOY_KEYS, { ...generic, ...commandsFor(site) });
    await site.ok(ROLLBACK);
    expect(await site.visit()).toMatchObject(OLD);
  });

  test('a name that is not a command is refused by apply, and before a deploy begins', async () => {
    const site = await server.addSite();
    await site.setPolicy({ deploy: { build: ['assets'] } });
    expect((await server.run(['siterun', 'apply', site.name])).stderr).toMatch(
      /line \d+: "deploy.build" names assets/,
    );
    expect(await site.run(ROLLBACK)).toMatchObject({ exit: 78, steps: [] });
  });
});
