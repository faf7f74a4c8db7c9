// siteBackup and siteCopy. The staging-refresh example runs on real Drupal, in trials/drupal.test.ts.
import { afterEach, expect, test } from 'vitest';
import { scripts } from '../../support/server.ts';
import { useServer } from '../../support/use-server.ts';
import { detailsOf, startWeb } from '../deploy/web.ts';
import { expectResult, grant, keysOf, leftovers, scriptedBuilds, WORKSPACES } from './fixtures.ts';
import { example, runJenkinsfile } from './runner.ts';

const AWKWARD = `s3cret it's "so" $(touch /tmp/ran) %s a=b \\n \\c\nZoë 🚀\t\\\n\n`;

const server = await useServer();
const addWebSite = await startWeb(server);
const production = await addWebSite();
const staging = await addWebSite();
await production.setPolicy({ keys: grant(production, 'backup') });
await production.visit('/?note=customer&upload=theirs');
await staging.setPolicy({
  keys: grant(staging, 'import'),
  passEnv: ['TOKEN', 'HANG'],
  copy: { from: [production.name], after: ['sanitise'] },
  ...scripts({
    sanitise: 'printf "%s|" "$TOKEN" >$HOME/token; [ -z "$HANG" ] || { echo halfway; sleep 600; }',
  }),
});

const { start, succeed } = scriptedBuilds(server, production);
const credentials = keysOf([production, staging]);
const copy = (more) =>
  `siteCopy(from: SITE.site, fromCredentialsId: SITE.credentialsId,
            to: '${staging.name}', credentialsId: '${staging.name}-deploy', ${more})`;

afterEach(async () => expect(await leftovers(server)).toBe(''));

test('nightly-backup leaves a private file outside the workspace, and removes old ones', async () => {
  const folder = `/srv/backups/${production.name}`;
  await server.sh(`install -d -m 700 -o jenkins ${folder}; cd ${folder}
    touch -d '15 days ago' nightly-1.tar; touch -d '13 days ago' nightly-3.tar`);
  const build = await runJenkinsfile(server, {
    jenkinsfile: example('nightly-backup').replaceAll('alpha', production.name),
    credentials: keysOf([production], 'backup'),
    env: { BUILD_NUMBER: '16' },
  });
  expect(expectResult(build, 'SUCCESS').console).toContain('with files, not kept on the server');
  expect(await server.sh(`ls -A ${folder}`)).toBe('nightly-16.tar\nnightly-3.tar');
  expect(await server.sh(`stat -c '%U %a' ${folder}/nightly-16.tar`)).toBe('jenkins 600');
  expect(await server.sh(`find ${WORKSPACES} -type f`)).toBe('');
});

test('an abort undoes a copy, and the build stays ABORTED', async () => {
  const call = copy("env: [HANG: 'indeed'], failOnError: false");
  const build = start(`${call}; echo 'went on'`, { credentials });
  await build.untilPrinted('halfway');
  build.abort();
  const { console, description } = expectResult(await build.finished, 'ABORTED');
  expect(console).toMatch(/^import: The site's data, with its files, is as it was/m);
  expect(console).not.toContain('went on');
  expect(description).toBeNull();
  expect(await staging.visit()).toMatchObject({ status: 200, notes: ['first'] });
});

test("paths and secrets arrive unchanged, and both audit logs get the build's origin", async () => {
  const origin = { url: 'https://ci.example.org/job/refresh/7/', job: 'Zoë "$(id)"', user: 'ann' };
  const build = await succeed(
    `[
      siteBackup(SITE + [output: '-my $(backups)/a b.tar']),
      siteCopy(from: SITE.site, to: '${staging.name}', credentialsId: '${staging.name}-deploy',
               dryRun: true, failOnError: false),
      ${copy("files: false, wait: '1m', timeout: '10m', env: [TOKEN: env.VALUE, HANG: '']")},
    ]`,
    {
      credentials,
      env: { BUILD_URL: origin.url, JOB_NAME: origin.job, VALUE: AWKWARD },
      startedBy: origin.user,
    },
  );
  const [backup, withOneKey, copied] = build.returned;
  const folder = `'${WORKSPACES}/deploy/-my $(backups)'`;
  expect(await server.sh(`stat -c %a ${folder}; sha256sum <${folder}/'a b.tar'`)).toBe(
    `700\n${detailsOf(backup).download.sha256}  -`,
  );
  expect(withOneKey.source.error.code).toBe('SIGNATURE_INVALID');
  expect(copied).toMatchObject({ site: staging.name, source: { site: production.name } });
  expect((await staging.visit()).notes).toContain('customer');
  expect((await staging.visit('/sites/default/files/theirs/photo.txt')).status).toBe(404);

  expect(await server.read(`${staging.work}/home/token`)).toBe(`${AWKWARD}|`);
  expect(JSON.stringify(build)).not.toContain('s3cret');
  for (const site of [production, staging])
    expect((await site.audit()).findLast((entry) => entry.origin).origin).toEqual(origin);
});
