import { expect, test } from 'vitest';
import { printed, scripts } from '../../support/server.ts';
import { useServer } from '../../support/use-server.ts';
import { DEPLOY, detailsOf, ROLLBACK, startWeb } from './web.ts';

const server = await useServer();
const addWebSite = await startWeb(server);
const layout = 'in-place';

test('a failed build returns to the previous commit, and builds that again', async () => {
  const site = await addWebSite({
    layout,
    ...scripts({ build: 'cp edition built; test ! -e broken || { echo x >>edition; exit 1; }' }),
    deploy: { build: ['build'] },
  });
  await site.publish('touch broken');
  const result = await site.run(DEPLOY);
  expect(detailsOf(result)).toMatchObject({ state: 'undone', stage: 'build', healthy: true });
  expect(await site.asOwner('cat built; git status --porcelain -uno; git rev-parse HEAD')).toBe(
    `1\n${site.first.revision}`,
  );
});

test('work that exists only on the server stops a deploy and a rollback before they change anything', async () => {
  const site = await addWebSite({ layout });
  await site.publish();
  await site.ok(DEPLOY);
  const { release } = detailsOf(await site.ok({ ...DEPLOY, prepareOnly: true }));
  await site.asOwner('echo mine >edition');
  for (const step of [DEPLOY, { type: 'deploy', release }, ROLLBACK]) {
    const result = await site.run(step);
    expect([result.error.code, detailsOf(result).state]).toEqual([
      'GIT_LOCAL_CHANGES',
      'untouched',
    ]);
  }
  expect(await site.visit()).toMatchObject({ edition: 'mine' });
});

test('a rollback reaches a commit that was force-pushed away, and one that a git step had deployed', async () => {
  const site = await addWebSite({ layout });
  await site.publish();
  await site.ok({ type: 'git', ref: 'main' });
  await site.publish('git update-ref -d HEAD');
  await site.ok(DEPLOY);
  await site.asOwner('git reflog expire --expire=now --all; git gc -q --prune=now');
  for (const edition of ['2', '1']) {
    await site.ok(ROLLBACK);
    expect(await site.visit()).toMatchObject({ edition });
  }
});

test('an artifact is undone and rolled back from a copy of the code that it replaced', async () => {
  const site = await addWebSite({ layout });
  await site.visit('/?upload=kept');
  const deployArtifact = async (script) => {
    await server.sh(
      `rm -rf ~/build; cp -r /opt/siterun/test/fixtures/drupal-like ~/build; cd ~/build; ${script}`,
      { user: 'jenkins' },
    );
    return site.run({ type: 'deploy' }, { flags: ['--artifact', '/home/jenkins/build'] });
  };
  expect(detailsOf(await deployArtifact('echo bad >edition; touch unhealthy')).state).toBe(
    'undone',
  );
  expect(await site.asOwner('git status --porcelain -uno; cat edition')).toBe('1');
  for (const edition of ['A', 'B'])
    expect(
      (await deployArtifact(`echo ${edition} | tee edition web/sites/default/services.yml`)).exit,
    ).toBe(0);
  for (const edition of ['A', '1']) {
    await site.ok(ROLLBACK);
    expect(await site.visit()).toMatchObject({ status: 200, edition });
    expect(await site.asOwner('cat web/sites/default/services.yml')).toBe('A');
  }
  expect((await site.visit('/sites/default/files/kept/photo.txt')).text).toBe('a photo');
});

test('a deploy that is cancelled with the site closed undoes itself, and says so', async () => {
  const site = await addWebSite({ layout });
  await site.publish('echo HANG >updates/1.sql');
  const running = site.cli(['deploy', site.name, '--ref', 'main']);
  await printed(running, /hanging/);
  await server.sh(`kill -INT $(pgrep -u jenkins -f 'cli.cjs deploy ${site.name} ')`);
  expect((await running).stderr).toMatch(
    /^error CANCELLED.*\n.*The site is back on .* with its database as it was/,
  );
});

test('a Drupal site that is not installed yet can get its code', async () => {
  const repository = await server.addRepository('uninstalled');
  const site = await server.addSite({
    profile: 'drupal',
    docroot: 'web',
    git: { url: repository.url },
  });
  const revision = await repository.commit('cp -r /opt/siterun/test/fixtures/drupal-like/. .');
  for (let count = 0; count < 2; count++)
    expect(await site.ok({ ...DEPLOY, database: false })).toMatchObject({ revision });
});

test("a site's first deploy has nothing to go back to, and says so", async () => {
  const repository = await server.addRepository('first');
  const site = await server.addSite({
    git: { url: repository.url },
    ...scripts({ fails: 'false' }),
    deploy: { build: ['fails'] },
  });
  await repository.commit('touch a');
  expect((await site.run(DEPLOY)).error.message).toContain('There was nothing to go back to');
  await site.setPolicy({ deploy: {} });
  await site.ok(DEPLOY);
  await site.setPolicy({ deploy: {}, docroot: 'pubilc' });
  expect((await site.run(DEPLOY)).error.message).toContain('it has no pubilc');
});
