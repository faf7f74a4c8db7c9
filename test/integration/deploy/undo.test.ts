// What an undo saves, what it claims, and when it leaves the data alone.
import { expect, onTestFinished, test } from 'vitest';
import { command, scripts } from '../../support/server.ts';
import { useServer } from '../../support/use-server.ts';
import { BAD_UPDATE, DEPLOY, detailsOf, ROLLBACK, startWeb, STATUS, UPDATE } from './web.ts';

const server = await useServer();
const addWebSite = await startWeb(server, ['mariadb']);
const engine = 'mariadb';
const HANGING_UPDATE = `${UPDATE}; echo HANG >>updates/1.sql`;
const SLOW_BAD_UPDATE = `printf '%s\\n' 'DO SLEEP(1)' 'NO SUCH STATEMENT' >updates/1.sql`;

const dumpOf = (site, id) => server.sh(`zcat ${site.work}/backups/${id}.dump`);
const backupsOf = async (site) => detailsOf(await site.ok(STATUS)).backups;

async function killWhen(script, site, running) {
  await server.until(script, 120);
  await server.sh(
    `kill -KILL $(pgrep -f 'helper.cjs run ${site.name}$') $(pgrep -u ${site.owner}) 2>/dev/null || :`,
  );
  await running;
}

const killInUpdate = (site) =>
  killWhen(
    `mariadb ${site.name} -e 'select * from notes' | grep -q updated`,
    site,
    site.run(DEPLOY),
  );

/** A loop of console commands. It notes each row that it has inserted, and runs while /run/NAME.on exists. */
async function startConsoleLoop({ name }) {
  await server.write(
    `/usr/local/bin/${name}-loop`,
    `#!/bin/bash
    while [ $SECONDS -lt 120 ] && [ ! -e /run/${name}.end ]; do
      flock /run/${name}.lock sh -c 'test -e /run/${name}.on && mariadb ${name} -e "insert into notes values ($0)" && echo $0 >>/run/${name}.rows' $((++n + 1000))
      sleep 0.05
    done`,
    { mode: '755' },
  );
  await server.sh(`touch /run/${name}.on`);
  const running = server.run([`${name}-loop`]);
  await server.until(`test -s /run/${name}.rows`);
  return async () => {
    await server.sh(`touch /run/${name}.end`);
    await running;
    return (await server.read(`/run/${name}.rows`)).split('\n');
  };
}

test('rows that console commands wrote meanwhile are in a backup that it names and never prunes', async () => {
  const site = await addWebSite({ engine, deploy: { keepBackups: 1 } });
  const stop = await startConsoleLoop(site);
  await site.publish(SLOW_BAD_UPDATE);
  const failed = await site.run(DEPLOY);
  const rows = await stop();
  const { replaced } = detailsOf(failed);
  const { notes } = await site.visit();
  const gone = rows.filter((row) => !notes.includes(row));
  const dump = await dumpOf(site, replaced);
  expect(failed.error.message).toContain(`What the undo replaced is backup ${replaced}`);
  expect(gone.filter((row) => dump.includes(`'${row}'`)).length).toBeGreaterThan(3);

  await site.publish('rm updates/1.sql');
  await site.ok([DEPLOY, DEPLOY, DEPLOY]);
  expect(await backupsOf(site)).toContainEqual(
    expect.objectContaining({ id: replaced, kept: true }),
  );
});

test('with pause none of them is lost, and the workers run again afterwards', async () => {
  const site = await addWebSite({ engine });
  const flag = `/run/${site.name}.on`;
  const reload = {
    stop: [['/usr/bin/flock', `/run/${site.name}.lock`, 'rm', '-f', flag]],
    start: [['/usr/bin/touch', flag]],
  };
  await site.setDeploy({ pause: ['stop'], resume: ['start'] }, { reload });
  const stop = await startConsoleLoop(site);
  await site.publish(SLOW_BAD_UPDATE);
  const failed = await site.run(DEPLOY);
  expect(await server.exists(flag)).toBe(true);
  const rows = await stop();
  expect(detailsOf(failed).state).toBe('undone');
  expect((await site.visit()).notes).toEqual(expect.arrayContaining(rows));

  await site.publish(HANGING_UPDATE);
  await killInUpdate(site);
  expect(await server.exists(flag)).toBe(false);
  await site.ok(ROLLBACK);
  expect(await server.exists(flag)).toBe(true);
});

test('it loads nothing until it has saved what is there', async () => {
  const site = await addWebSite({ engine });
  await site.publish(HANGING_UPDATE);
  await killInUpdate(site);
  await server.write('/usr/local/bin/mariadb-dump', '#!/bin/sh\nexit 2', { mode: '755' });
  onTestFinished(() => server.sh('rm -f /usr/local/bin/mariadb-dump'));
  expect((await site.run(ROLLBACK)).error.message).toContain('No backup was made');
  expect(await site.sql('SELECT * FROM notes')).toContain('updated');
  await server.sh('rm /usr/local/bin/mariadb-dump');
  await site.ok(ROLLBACK);
  expect(await site.visit()).toMatchObject({ status: 200, notes: ['first'] });
});

test('with no gate, an unrelated job restores nothing, even if the site is closed again', async () => {
  const site = await addWebSite({ engine, gate: false, ...scripts({ nothing: 'true' }) });
  await site.publish(HANGING_UPDATE);
  await killInUpdate(site);
  await site.sql("REPLACE INTO state VALUES ('maintenance', '0')");
  await site.visit('/?note=order');
  await site.sql("REPLACE INTO state VALUES ('maintenance', '1')");

  const { warnings } = await site.ok(command('nothing'));
  expect(warnings).toEqual([expect.stringMatching(/Nothing proves[^]*siterun recover/)]);
  expect(await site.sql('SELECT * FROM notes')).toContain('order');

  const rolledBack = await site.ok(ROLLBACK);
  expect(rolledBack.steps[0].summary).not.toContain('as it was');
  expect(await dumpOf(site, detailsOf(rolledBack).replaced)).toContain('order');
});

test('nor does it behind a gate that was opened and closed again by hand', async () => {
  const site = await addWebSite({ engine, ...scripts({ nothing: 'true' }) });
  await site.publish(HANGING_UPDATE);
  await killInUpdate(site);
  await server.sh(
    `cd /var/lib/siterun/gates/${site.name}; mark=$(cat lock); : >lock; echo "$mark" >lock`,
  );
  expect((await site.ok(command('nothing'))).warnings[0]).toContain('Nothing proves');
  expect(await site.sql('SELECT * FROM notes')).toContain('updated');
});

test.each([
  ['deploy.otherServers', (site) => site.setDeploy({ otherServers: true }).then(() => DEPLOY)],
  [
    'a release that another job prepared',
    async (site) => {
      const { release } = detailsOf(await site.ok({ ...DEPLOY, prepareOnly: true }));
      return { type: 'deploy', release };
    },
  ],
])('with %s, the gate proves nothing', async (_, stepFor) => {
  const site = await addWebSite();
  await site.publish(BAD_UPDATE);
  const { error } = await site.run(await stepFor(site));
  expect(error.message).toContain('Nothing proves that the site stayed closed');
  expect(error.message).not.toContain('as it was');

  await site.publish(`${UPDATE}; touch unhealthy`);
  expect(detailsOf(await site.run(await stepFor(site))).state).toBe('data-kept');
});

test('a restore that is stopped halfway puts the data back', async () => {
  const site = await addWebSite({ engine });
  await server.sh(
    `{ mysqldump --compact --add-drop-table ${site.name}; echo 'DO SLEEP(600);'; } >/tmp/slow.sql`,
  );
  await site.visit('/?note=since');
  const running = server.run(['siterun', 'restore', site.name, '--input', '/tmp/slow.sql']);
  await server.until(`mariadb -e 'show processlist' | grep -q 'DO SLEEP'`);
  expect(await site.sql('SELECT * FROM notes')).toBe('first');
  expect((await site.visit()).status).toBe(503);
  await server.sh(`kill -TERM $(pgrep -f 'cli[.]cjs restore ${site.name} ')`);
  expect((await running).stderr).toContain('The database is as it was.');
  expect(await site.visit()).toMatchObject({ status: 200, notes: ['first', 'since'] });
});

test('with no gate, a load goes through while requests fill a table', async () => {
  const site = await addWebSite({ engine, gate: false });
  await site.sql(`CREATE TABLE sessions (sid INT PRIMARY KEY);
    INSERT INTO sessions SELECT seq FROM seq_1_to_50000`);
  const request = `CREATE TABLE IF NOT EXISTS sessions (sid INT PRIMARY KEY); REPLACE INTO sessions VALUES (1);`;
  const requests = server.sh(
    `timeout 120 yes '${request}' | mariadb --force ${site.name} 2>/dev/null || :`,
  );
  await site.publish(BAD_UPDATE);
  const failed = await site.run(DEPLOY);
  await server.sh('kill $(pgrep -x yes)');
  await requests;
  expect(detailsOf(failed).state, failed.shown).toBe('undone');
  expect(await site.visit()).toMatchObject({ status: 200, notes: ['first'] });
});

test.each([{}, { uri: 'second.test' }])(
  'with drush: %j, the load gets the address that the dump got',
  async (drush) => {
    const note = 'echo "${DRUSH_OPTIONS_URI-none}" | tee -a "$HOME/addresses"';
    const deploy = { backup: 'dump', restore: 'load' };
    const site = await addWebSite({ drush, deploy, ...scripts({ dump: note, load: note }) });
    await site.publish(BAD_UPDATE);
    expect((await site.run(DEPLOY)).shown).toContain('undo: switch back');
    expect(await server.sh(`tail -3 ${site.work}/home/addresses`)).toBe('none\nnone\nnone');
  },
);

test('an update that only the new code knows of is backed up and undone too', async () => {
  const site = await addWebSite();
  await site.publish(`${BAD_UPDATE}; mv updates/1.sql updates/unnamed.sql`);
  const failed = await site.run(DEPLOY);
  expect(failed.shown).toMatch(/none is pending[^]*-- switch[^]*one is pending[^]*backup, late/);
  expect(detailsOf(failed)).toMatchObject({ state: 'undone', maintenance: false, healthy: true });
  expect(await site.visit()).toMatchObject({ edition: '1', notes: ['first'] });
});

test('a live release that cannot run is replaced all the same, with a backup', async () => {
  const site = await addWebSite();
  await site.asOwner("echo '<?php exit(1);' >current/vendor/bin/drush");
  await site.publish(BAD_UPDATE);
  expect(detailsOf(await site.run(DEPLOY))).toMatchObject({ state: 'undone', maintenance: false });
  await site.publish(UPDATE);
  expect(detailsOf(await site.ok(DEPLOY)).backup).toBeDefined();
  expect(await site.visit()).toMatchObject({ status: 200, notes: ['first', 'updated'] });
});

test.each([
  ['in its migration is undone', 'migrate', { edition: '1', updates: [] }],
  ['after its migration is finished later', 'clear', { edition: '2', updates: ['1.sql'] }],
])('recovered while the web server is down, a deploy killed %s', async (_, stage, page) => {
  const site = await addWebSite();
  const dies = (name) =>
    name === stage ? '[ -e $HOME/died ] || { touch $HOME/died; kill -9 -1; }' : ':';
  await site.setDeploy(
    { migrate: 'migrate', clearCache: 'clear' },
    scripts({ migrate: `vendor/bin/drush deploy; ${dies('migrate')}`, clear: dies('clear') }),
  );
  await site.publish(UPDATE);
  expect((await site.run(DEPLOY)).error.code).toBe('WORKER_LOST');

  await server.sh('nginx -s stop');
  await server.until('! pgrep nginx');
  await server.run(['siterun', 'recover', site.name]);
  await server.sh('exec >/tmp/services.log 2>&1; nginx');
  await server.sh(`siterun recover ${site.name}`);
  expect(await site.visit()).toMatchObject({ status: 200, ...page });
});
