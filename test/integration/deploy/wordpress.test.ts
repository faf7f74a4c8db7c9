// Real WordPress, on SQLite and on MariaDB.
import { expect, onTestFinished, test } from 'vitest';
import { command, startServer } from '../../support/server.ts';
import { useServer } from '../../support/use-server.ts';
import { BROKEN, retitle, setUpWordPress } from '../../support/wordpress/stack.ts';
import { example, onBranch, runJenkinsfile } from '../jenkins/runner.ts';
import { DEPLOY, detailsOf } from './web.ts';

const server = await useServer();
// The update itself visits the site as it begins and ends, so the closed site cannot be missed.
const VISIT = `curl -s -o /dev/null -w 'a visitor gets %{http_code}\\n' http://127.0.0.1/`;
const UPDATE = `${VISIT}; php bin/update-db.php; status=$?; ${VISIT}; exit $status`;
const { alpha, publish } = await setUpWordPress(server, 'sqlite', {
  'update-db': ['sh', '-c', UPDATE],
});
const page = () => server.sh("curl -s -w '%{http_code}' http://127.0.0.1/");

test('WordPress takes a database update, and a failing one brings back code and data', async () => {
  await publish('One');
  await alpha.ok(DEPLOY);
  await publish('Two', retitle('Updated'));
  await alpha.ok(DEPLOY);
  expect(await page()).toMatch(/<h1>Two[^]*Updated[^]*200$/);

  await publish('Three', retitle('Half updated'), BROKEN);
  const failed = await alpha.run(DEPLOY);
  expect(detailsOf(failed), failed.shown).toMatchObject({
    state: 'undone',
    stage: 'migrate',
    healthy: true,
  });
  expect(failed.shown).toMatch(/a visitor gets 503[^]*Half updated[^]*a visitor gets 503/);
  expect(await page()).toMatch(/<h1>Two[^]*: Updated[^]*200$/);
});

test('a backup has no cached page, and a restore leaves none', async () => {
  const cache = `${alpha.root}/shared/wp-content/cache`;
  await server.sh(`mkdir ${cache}/pages; echo private >${cache}/pages/index.html`, {
    user: 'www-data',
  });
  await server.sh(
    'siterun backup alpha --files --output /tmp/b.tar; siterun restore alpha --input /tmp/b.tar',
  );
  expect(
    await server.sh(`ls ${cache}; tar -xOf /tmp/b.tar files.tar.gz | tar -tz | grep cache`),
  ).toBe('wp-content/cache/');
  expect(await page()).toMatch(/: Updated[^]*200$/);
});

test('the update and its check fail if WordPress gives up on the database', async () => {
  await server.sh('chmod 060 /srv/alpha/site.sqlite');
  onTestFinished(() => server.sh('chmod 660 /srv/alpha/site.sqlite'));
  for (const name of ['is-up-to-date', 'update-db']) {
    const { error, shown } = await alpha.run(command(name));
    expect(shown).toContain('wp-die-message');
    expect(error?.code, name).toBe('STEP_FAILED');
  }
});

test('on MariaDB, the example Jenkinsfile deploys it, and a bad update is undone', async () => {
  const other = await startServer();
  onTestFinished(other.stop);
  const { alpha, publish } = await setUpWordPress(other, 'mariadb');
  const built = await publish('One', retitle('Updated'));
  const build = await runJenkinsfile(other, {
    jenkinsfile: example('wordpress'),
    credentials: { 'alpha-deploy': { type: 'file', secret: alpha.key.pem } },
    ...onBranch('main', built),
  });
  expect(build.result, build.console).toBe('SUCCESS');
  await publish('Two', retitle('Half updated'), BROKEN);
  expect(detailsOf(await alpha.run(DEPLOY)).state).toBe('undone');
  expect(await other.sh('curl -s http://127.0.0.1/')).toMatch(
    /<h1>One[^]*: Updated[^]*fetched over ssh/,
  );
});
