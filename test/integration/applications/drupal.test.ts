// The guide's commands, on the stand-in. The trials have real Drupal.
import { expect, test } from 'vitest';
import { ENGINES } from '../deploy/engines.ts';
import { guideFor, siteOn, useApplicationServer } from './kit.ts';

const server = await useApplicationServer('mariadb');

test("the guide's commands take it to a served site, which then takes a dump", async () => {
  const repository = await server.addRepository('alpha');
  await repository.commit('cp -r /opt/siterun/test/fixtures/drupal-like/. .; echo 1 >edition');
  const { create, dsn } = ENGINES.mariadb;
  await server.sh(create('alpha'));
  await server.write(
    '/root/settings.php',
    `<?php [$dsn, $user, $password] = ['${dsn('alpha')}', 'alpha', 'pw'];`,
  );
  const alpha = siteOn(server, 'alpha', 'mariadb');
  for (const command of Object.values(guideFor('drupal'))) await alpha.type(command);

  await server.write(
    '/root/site.sql',
    `CREATE TABLE state (name VARCHAR(99) PRIMARY KEY, value TEXT);
    CREATE TABLE notes (note TEXT); INSERT INTO notes VALUES ('imported');`,
  );
  await alpha.type('siterun restore alpha --input site.sql');
  expect(await alpha.page('/')).toMatch(/"notes":\["imported"\].* 200$/);
});
