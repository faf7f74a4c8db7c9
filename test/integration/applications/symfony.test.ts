// Symfony with Doctrine's migrations and Messenger, on PostgreSQL, installed by real Composer.
import { expect, test } from 'vitest';
import { ENGINES } from '../deploy/engines.ts';
import { expectNoVisitorToNotice, guideFor, siteOn, useApplicationServer } from './kit.ts';

const server = await useApplicationServer('postgresql');
const repository = await server.addRepository('alpha');
await repository.commit('cp -r /mnt/shared/symfony/. /opt/siterun/test/fixtures/symfony/. .');
await server.sh(ENGINES.postgresql.create('alpha'));
const alpha = siteOn(server, 'alpha', 'postgresql');
const guide = guideFor('symfony');

let editions = 1;
/** The next edition needs a new column. Its migration then runs `statements`, each in a transaction of its own. */
function publish(...statements) {
  const column = `column${++editions}`;
  const all = [`ALTER TABLE guestbook ADD ${column} INT`, ...statements];
  return repository.commit(`echo ${editions} >edition.txt; echo ${column} >>columns.txt
    cat >migrations/Version${editions}.php <<'PHP'
<?php namespace DoctrineMigrations;
final class Version${editions} extends \\Doctrine\\Migrations\\AbstractMigration {
  function isTransactional(): bool { return false; }
  function up($schema): void { ${all.map((sql) => `$this->addSql('${sql}');`).join(' ')} }
}
PHP`);
}
const takeBack = () => repository.sh('git reset -q --hard HEAD^');

test("the guide's commands take it from nothing to a served site", async () => {
  await alpha.type(guide.add);
  const early = await alpha.deploy();
  expect(early.error.message).toMatch(
    /no \.env\.local\. Put APP_ENV=prod.* in .var.www.alpha.shared..env.local/,
  );

  const url = 'postgresql://alpha:pw@127.0.0.1/alpha?serverVersion=17';
  await server.write(
    '/root/.env.local',
    `APP_ENV=prod\nAPP_SECRET=secret\nDATABASE_URL="${url}"\n`,
  );
  await alpha.type(guide.giveSecrets);
  // Either may come first.
  await alpha.type(guide.serve);
  expect(await alpha.type(guide.deploy)).toContain('is healthy');
  expect(await alpha.page()).toBe('Edition 1 has 0 entries. 200');
  expect(await alpha.page('/assets/manifest.json')).toMatch(/app-.*\.js[^]* 200$/);
});

test('under traffic it takes a migration, and its Messenger worker ends', async () => {
  const consume = ['messenger:consume', 'async', '--time-limit=170', '-vv'];
  const worker = server.run(['php', `${alpha.root}/current/bin/console`, ...consume], {
    user: 'alpha',
    all: true,
  });
  await publish();
  const traffic = await alpha.deployUnderTraffic();
  expect(traffic.result, traffic.result.shown).toMatchObject({
    exit: 0,
    gate: true,
    healthy: true,
  });
  expectNoVisitorToNotice(traffic);
  expect(await alpha.page()).toMatch(/^Edition 2/);
  await server.until('! pgrep -f "[m]essenger:consume"', 20);
  expect((await worker).all).toContain('a restart was requested');
});

test('under traffic a failing migration is undone', async () => {
  await publish('DELETE FROM guestbook', 'NO SUCH STATEMENT');
  const traffic = await alpha.deployUnderTraffic();
  await takeBack();
  expect(traffic.result, traffic.result.shown).toMatchObject({
    state: 'undone',
    stage: 'migrate',
    healthy: true,
  });
  expectNoVisitorToNotice(traffic);
  expect(await alpha.sql('\\d guestbook')).not.toContain('column3');
});

test('with migrateFirst the site stays open, and a failure restores nothing', async () => {
  await alpha.set('deploy.migrateFirst=true');
  await publish('SELECT pg_sleep(1)', 'NO SUCH STATEMENT');
  const failed = await alpha.deployUnderTraffic();
  await takeBack();
  expect(failed.result, failed.result.shown).toMatchObject({
    state: 'data-kept',
    stage: 'migrate',
  });
  expect(failed.result.error.message).toMatch(/The site still runs release.*siterun restore alpha/);
  expectNoVisitorToNotice(failed);

  await publish();
  const traffic = await alpha.deployUnderTraffic();
  expect(traffic.result.shown).toMatch(/-- database backup[^]*-- migrate[^]*-- switch/);
  expect(failed.result.shown + traffic.result.shown).not.toContain('close the site');
  expectNoVisitorToNotice(traffic);
  expect(await alpha.page()).toMatch(/^Edition 5/);
});

test('a policy without deploy.recipe runs nothing of the application', async () => {
  await alpha.set(
    '--unset deploy.recipe --unset database --unset deploy.strict --unset deploy.migrateFirst --unset deploy.health',
  );
  await publish();
  const { shown, exit } = await alpha.deploy();
  expect(exit).toBe(0);
  expect(shown.match(/(?<=\| -- ).*/g)).toEqual([
    'fetch',
    'prepare',
    'link shared paths',
    'build',
    'compare with the live release',
    'permissions',
    'switch',
    'prune',
  ]);
  expect(await alpha.sql('\\d guestbook')).not.toContain('column6');
});
