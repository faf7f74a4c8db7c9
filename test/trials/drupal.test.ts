// The main job: real Drupal on MariaDB behind nginx and PHP-FPM, while four visitors read and write.
import { beforeEach, describe, expect, test } from 'vitest';
import { parse } from 'yaml';
import { ENGINES } from '../integration/deploy/engines.ts';
import { DEPLOY, detailsOf, ROLLBACK, STATUS } from '../integration/deploy/web.ts';
import { expectResult, grant, keysOf, leftovers } from '../integration/jenkins/fixtures.ts';
import { example, runJenkinsfile } from '../integration/jenkins/runner.ts';
import { drupalFolder } from '../support/drupal/download.ts';
import {
  FAIL,
  LIST_ADDRESSES,
  LOSE_ENTRIES,
  MODULE,
  newColumn,
  newHookClass,
  setUpDrupal,
} from '../support/drupal/site.ts';
import { outcomeOf, printed } from '../support/server.ts';
import { useServer } from '../support/use-server.ts';

const server = await useServer({ shared: drupalFolder });
const site = await setUpDrupal(server);
let live = (await site.ok(DEPLOY)).revision;

// Each test commits on top of what is live, whatever the last one left in the repository.
beforeEach(async () => {
  live = (await site.ok(STATUS)).revision;
  await site.repository.sh(`git reset -q --hard ${live}`);
});

const deploy = () => site.run(DEPLOY);

/** Returns the job's result, once it is sure that no visitor noticed more than a wait. */
async function unnoticed(job, databases) {
  const { result, failures, lost, saved, requests, slowestMs } = await site.underTraffic(
    job,
    databases,
  );
  console.log(`${requests} requests, ${saved.length} writes, the slowest ${slowestMs} ms`);
  expect({ failures, lost }, result.shown).toEqual({ failures: [], lost: [] });
  expect(saved.length).toBeGreaterThanOrEqual(8);
  return result;
}

/** Cancels a deploy once it has printed these words. */
async function cancelAt(words) {
  const running = site.helper({ stdin: 'pipe' });
  running.stdin.write(`${site.sign({ steps: [DEPLOY] })}\n`);
  await printed(running, new RegExp(words));
  running.stdin.end('cancel\n');
  return outcomeOf(await running);
}

describe('with the gate', { timeout: 400_000 }, () => {
  test('a new hook class: cancelled during the backup, deployed, and rolled back', async () => {
    const edition = await site.publish(newHookClass('Banner'));
    const cancelled = await unnoticed(() => cancelAt('-- database backup'));
    expect(detailsOf(cancelled)).toMatchObject({ state: 'untouched', healthy: true });

    const result = await unnoticed(deploy);
    expect(result, result.shown).toMatchObject({ exit: 0, warnings: [] });
    expect(result.shown).not.toContain('maintenance on');
    expect(await site.page()).toMatch(new RegExp(`Banner ran[^]*Edition ${edition} `));

    expect((await unnoticed(() => site.run(ROLLBACK))).revision).toBe(live);
    expect(await site.page()).not.toContain('Banner ran');
  });

  test('a hook_update_N that the new code needs', async () => {
    const edition = await site.publish(newColumn('stars'));
    const result = await unnoticed(deploy);
    expect(detailsOf(result), result.shown).toMatchObject({ state: 'live', gate: true });
    expect(await site.page()).toContain(`Edition ${edition} `);
  });

  test('a configuration change', async () => {
    await site.publish("sed -i 's/^name: .*/name: Renamed/' config/sync/system.site.yml");
    const result = await unnoticed(deploy);
    expect(result.shown).toMatch(/one is pending[^]*maintenance on[^]*-- switch/);
    expect(await site.page()).toContain('of Renamed has');
  });

  test('a failing update, while a slow request is still to write', async () => {
    await site.publish(`${newHookClass('Broken')}\n${newColumn('half', LOSE_ENTRIES + FAIL)}`);
    let slow;
    const result = await unnoticed(async () => {
      const running = site.helper({ stdin: 'pipe' });
      running.stdin.write(`${site.sign({ steps: [DEPLOY] })}\n`);
      await printed(running, /-- look for the gate/);
      slow = site.signBook('name=slow&seconds=6');
      return outcomeOf(await running);
    });
    expect(await slow).toBe('Saved slow 200');
    expect(await site.sql("SELECT name FROM guestbook WHERE name = 'slow'")).toBe('slow');
    expect(detailsOf(result)).toMatchObject({ state: 'undone', stage: 'migrate', healthy: true });
    expect(result.error.message).toContain(
      `with its database as it was. What the undo replaced is backup ${detailsOf(result).replaced}.`,
    );
    expect(await site.sql("SHOW COLUMNS FROM guestbook LIKE 'half'")).toBe('');
  });

  test('a cancel in the middle of an update that has lost the entries', async () => {
    const hang = `fwrite(STDERR, "halfway" . PHP_EOL); sleep(600);`;
    await site.publish(newColumn('stopped', LOSE_ENTRIES + hang));
    const result = await unnoticed(() => cancelAt('halfway'));
    expect(result.exit).toBe(130);
    expect(detailsOf(result)).toMatchObject({ state: 'undone', stage: 'migrate', healthy: true });
    expect(await site.sql("SHOW COLUMNS FROM guestbook LIKE 'stopped'")).toBe('');
  });

  test('a failing health check, after an update that lost the entries', async () => {
    await site.publish(`echo absent >>${MODULE}/columns.txt; ${newColumn('lost', LOSE_ENTRIES)}`);
    const result = await unnoticed(deploy);
    expect(result.error.code).toBe('HEALTH_CHECK_FAILED');
    expect(detailsOf(result)).toMatchObject({ state: 'undone', maintenance: false, healthy: true });
    expect(result.revision).toBe(live);
  });

  test('a restore, whose named dump has the writes that it took away', async () => {
    await site.publish();
    const { backup } = detailsOf(await site.ok(DEPLOY));
    const restore = async () =>
      JSON.parse(await server.sh(`siterun restore alpha ${backup} --json`));
    const { result, failures, lost } = await site.underTraffic(restore);
    expect(failures).toEqual([]);
    expect(lost.length).toBeGreaterThanOrEqual(4);
    const { replaced } = detailsOf(result);
    expect(await site.missingFrom(replaced, lost)).toEqual([]);
    expect(result.steps[0].summary).toContain(`What it held before is backup ${replaced}`);
  });
});

describe('a staging site with another owner', { timeout: 400_000 }, () => {
  const UPLOAD = '/sites/default/files/photo.txt';
  const policyOf = async ({ policyFile }) => parse(await server.read(policyFile));

  /** Lets the site's key run these steps, and keeps the rest of its policy. */
  async function allow(target, ...steps) {
    await target.setPolicy({ ...(await policyOf(target)), keys: grant(target, ...steps) });
  }

  test("the staging-refresh example gives it production's data, sanitised", async () => {
    await site.publish(LIST_ADDRESSES);
    const staging = await site.addStaging(
      "UPDATE guestbook SET name = 'nobody@example.invalid' WHERE name LIKE '%@%'",
    );
    await allow(site, 'backup', 'deploy', 'rollback', 'status');
    await allow(staging, 'import');
    await site.signBook('name=customer@example.org');
    const { webUser } = await policyOf(site);
    await server.write(`${site.root}/shared/web${UPLOAD}`, 'a photo', { user: webUser });
    const production = async () => ({
      text: /Edition .* entries/.exec(await site.page())[0],
      upload: await site.page('alpha.test', UPLOAD),
      names: await site.sql('SELECT name FROM guestbook'),
    });
    const before = await production();

    const build = await runJenkinsfile(server, {
      jenkinsfile: example('staging-refresh'),
      credentials: { ...keysOf([site], 'backup'), ...keysOf([staging], 'import') },
    });
    expectResult(build, 'SUCCESS');
    const page = await site.page('staging.test');
    expect(page).toContain(before.text.replace(/^Edition \d+/, ''));
    expect(page).toMatch(/nobody@example\.invalid[^]* 200$/);
    expect(page).not.toContain('customer@');
    expect(await site.page('staging.test', UPLOAD)).toBe('a photo 200');
    expect(await staging.asRoot(`stat -c %U shared/web${UPLOAD}`)).toBe(staging.owner);

    expect(before.names).toContain('customer@example.org');
    expect(await production()).toEqual(before);
    expect(await leftovers(server)).toBe('');
  });
});

describe('a multisite with two databases', { timeout: 400_000 }, () => {
  const databases = { 'alpha.test': 'alpha', 'second.test': 'second' };

  test('each is backed up, updated and checked', async () => {
    await server.sh(`${ENGINES.mariadb.create('second')}; mysqldump alpha | mariadb second`);
    await site.addSettings('second.test', 'second');
    await site.serve('alpha.test', 'second.test');
    await site.set('deploy.multisite=true', 'drush.uris+=second.test');
    await site.publish("echo '<?php' >web/sites/sites.php");
    await site.ok({ ...DEPLOY, database: false });

    await site.publish(newColumn('both'));
    const result = await unnoticed(deploy, databases);
    expect(result, result.shown).toMatchObject({ exit: 0, warnings: [] });
    expect(result.shown).toContain('at second.test is healthy');
    expect(await site.sql("SHOW COLUMNS FROM guestbook LIKE 'both'", 'second')).toContain('both');
  });

  test('an update that fails in the second is undone in both', async () => {
    const failsInSecond = `if ($database->getConnectionOptions()['database'] === 'second') ${FAIL}`;
    await site.publish(newColumn('neither', LOSE_ENTRIES + failsInSecond));
    const result = await unnoticed(deploy, databases);
    expect(detailsOf(result)).toMatchObject({ state: 'undone', stage: 'migrate', healthy: true });
    expect(result.error.message).toContain('--uri=second.test');
    for (const database of Object.values(databases))
      expect(await site.sql("SHOW COLUMNS FROM guestbook LIKE 'neither'", database)).toBe('');
  });

  test('a restore puts each dump back in its own database, or refuses', async () => {
    const restore = (backup) => server.run(['siterun', 'restore', 'alpha', backup], { all: true });
    const backupId = async () => detailsOf(await site.ok(DEPLOY)).backup;
    const namesIn = (database) => site.sql('SELECT name FROM guestbook', database);
    const before = [await namesIn('alpha'), await namesIn('second')];
    await site.publish();
    const ofBoth = await backupId();
    await site.set('deploy.multisite=false', 'drush.uri=second.test');
    const ofSecond = await backupId();
    await site.set('drush.uri=alpha.test');
    for (const backup of [ofBoth, ofSecond])
      expect((await restore(backup)).all).toContain('which the policy no longer deploys');

    await site.set('deploy.multisite=true', 'drush.uri=default');
    await site.sql('DELETE FROM guestbook; DELETE FROM second.guestbook');
    expect((await restore(ofSecond)).exitCode).toBe(0);
    expect([await namesIn('alpha'), await namesIn('second')]).toEqual(['', before[1]]);
    expect((await restore(ofBoth)).exitCode).toBe(0);
    expect([await namesIn('alpha'), await namesIn('second')]).toEqual(before);
  });
});

describe('with the gate taken out', { timeout: 400_000 }, () => {
  test('a cancelled deploy of a hook class still leaves the live release working', async () => {
    // With no gate, only drainSeconds ends the requests on the new code, and a busy machine has slow ones.
    await site.set('deploy.multisite=false', 'drush.uris=[]', 'deploy.drainSeconds=6');
    await server.write('/etc/siterun/gates/alpha.php', '<?php');
    await site.publish(newHookClass('Ungated'));
    const cancelled = await unnoticed(() => cancelAt('-- database backup'));
    expect(detailsOf(cancelled)).toMatchObject({ state: 'untouched', healthy: true });
  });

  test('a failing update fails requests, is still undone, and claims nothing', async () => {
    await site.publish(`${newHookClass('Ungated')}\n${newColumn('ungated', LOSE_ENTRIES + FAIL)}`);
    const { result, failures } = await site.underTraffic(deploy);
    expect(failures, result.shown).not.toEqual([]);
    expect(await site.page(), result.shown).toMatch(/entries\.[^]* 200$/);
    expect(detailsOf(result), result.shown).toMatchObject({ state: 'undone', healthy: true });
    expect(result.warnings).toContainEqual(expect.stringContaining('no request gate in effect'));
    expect(result.error.message).toContain('Nothing proves that the site stayed closed');
    expect(result.error.message).not.toContain('as it was');
  });
});
