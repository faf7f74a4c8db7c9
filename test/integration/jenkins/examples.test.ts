import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { afterEach, expect, onTestFinished, test } from 'vitest';
import { projectFolder } from '../../support/host.ts';
import { CHECK, FIX, scripts, startServer } from '../../support/server.ts';
import { useServer } from '../../support/use-server.ts';
import { startWeb, UPDATE } from '../deploy/web.ts';
import { addDrupalSite, expectResult, keysOf, leftovers } from './fixtures.ts';
import { example, runJenkinsfile, startBuild } from './runner.ts';

const server = await useServer();
const alpha = await addDrupalSite(server, 'alpha');
const beta = await addDrupalSite(server, 'beta');
const gamma = await addDrupalSite(server, 'gamma');
const staging = await addDrupalSite(server, 'alpha-staging', { repository: alpha.repo });
const sites = [alpha, beta, gamma];
const credentials = { ...keysOf([...sites, staging]), ...keysOf(sites, 'check') };

const start = (name, env?) =>
  startBuild(server, { jenkinsfile: example(name), credentials, env: { ...env } });
const deployed = async (site) => (await site.ok({ type: 'status' })).revision;

afterEach(async () => expect(await leftovers(server)).toBe(''));

test('drupal deploys the branch that was built, with its database update', async () => {
  const site = await (await startWeb(server))();
  const revision = await site.publish(UPDATE);
  const build = await runJenkinsfile(server, {
    jenkinsfile: example('drupal').replaceAll('alpha', site.name),
    ...{ credentials: keysOf([site]), env: { GIT_BRANCH: 'origin/main' } },
  });
  expectResult(build, 'SUCCESS');
  expect(await deployed(site)).toBe(revision);
  expect(await site.tables()).toContain('tags');
  expect((await site.visit()).status).toBe(200);
  expect((await site.run(CHECK)).status).toBe('succeeded');
});

test('many-sites deploys each as its owner, and one failure stops no other', async () => {
  await beta.repo.commit('touch BROKEN');
  const build = expectResult(await start('many-sites').finished, 'FAILURE');
  expect(build.error).toContain('siterun beta: failed');
  for (const name of ['alpha', 'gamma']) {
    expect(build.console).toContain(`[${name}]     | drush as ${name}`);
    expect(build.console).toContain(`[${name}] ${name}: succeeded`);
  }
  const mended = await beta.repo.commit('rm BROKEN');
  expectResult(await start('many-sites').finished, 'SUCCESS');
  expect([await deployed(beta), await deployed(gamma)]).toEqual([mended, gamma.revision]);
});

test('staging-then-production gives production the approved commit, though the branch moved on', async () => {
  const staged = await alpha.repo.commit('echo staged >web/page.txt');
  const build = start('staging-then-production');
  await build.untilPrinted(`Deploy ${staged} to production?`);
  expect(await deployed(staging)).toBe(staged);
  expect(await deployed(alpha)).not.toBe(staged);
  await alpha.repo.commit('echo unapproved >web/page.txt');
  build.approve();
  expectResult(await build.finished, 'SUCCESS');
  expect(await deployed(alpha)).toBe(staged);
});

test('staging-then-production leaves production alone when nobody approves', async () => {
  const unapproved = await alpha.repo.commit('echo never >web/page.txt');
  const build = start('staging-then-production');
  await build.untilPrinted('Input requested');
  build.expireTimeouts();
  expectResult(await build.finished, 'ABORTED');
  expect(await deployed(alpha)).not.toBe(unapproved);
});

test('nightly-permissions is green, unstable on drift, and red when a check cannot run', async () => {
  for (const site of sites) await site.ok([{ type: 'git', ref: 'main' }, FIX]);
  expectResult(await start('nightly-permissions').finished, 'SUCCESS');

  await beta.asRoot('chmod 666 web/index.php');
  const drifted = expectResult(await start('nightly-permissions').finished, 'UNSTABLE');
  expect(drifted.console).toMatch(/web\/index.php[^]*WARNING: beta: [^]*gamma: succeeded/);
  expect(await beta.asRoot('stat -c %a web/index.php')).toBe('666');

  const refused = await runJenkinsfile(server, {
    jenkinsfile: example('nightly-permissions'),
    credentials: { ...credentials, 'alpha-check': credentials['beta-check'] },
  });
  expect(expectResult(refused, 'FAILURE').error).toBe('Could not check: alpha');
});

test('wordpress deploys code and uploads, updates the database and reloads PHP', async () => {
  const host = await startServer();
  onTestFinished(() => host.stop());
  const repo = await host.addRepository('alpha');
  const revision = await repo.commit('mkdir wp-content; touch index.php wp-content/index.php');
  await host.write('/srv/uploads/photo.jpg', 'photo');
  const site = await host.addSite(
    {
      ...{ profile: 'wordpress', git: { url: repo.url } },
      rsync: { uploads: { from: '/srv/uploads', to: 'wp-content/uploads' } },
      reload: { php: [['/usr/bin/touch', '/run/reloaded']] },
      ...scripts({ 'update-db': 'echo "updated as $(id -un)"' }),
      deploy: { migrate: 'update-db', drainSeconds: 0 },
    },
    'alpha',
  );
  const lines = [];
  const build = await runJenkinsfile(host, {
    ...{ jenkinsfile: example('wordpress'), credentials: keysOf([site]) },
    ...{ env: { GIT_BRANCH: 'origin/main' }, onLine: (line) => lines.push(line) },
  });
  expect(expectResult(build, 'SUCCESS').console).toBe(lines.join('\n'));
  expect(build.console).toContain('updated as alpha');
  expect(await deployed(site)).toBe(revision);
  expect(await site.asRoot('stat -c "%U:%G %a" wp-content/uploads/photo.jpg')).toBe(
    'alpha:www-data 660',
  );
  expect(await host.exists('/run/reloaded')).toBe(true);
  expect(await leftovers(host)).toBe('');
});

test('no example is missing from this file, but those that other files run', () => {
  const elsewhere = {
    'nightly-backup': 'backups.test.ts',
    'several-servers': 'several-servers.test.ts',
    'staging-refresh': 'trials/drupal.test.ts',
  };
  const names = readdirSync(join(projectFolder, 'jenkins/examples'));
  expect(names.filter((name) => !elsewhere[name]).join(' ')).toBe(
    'drupal many-sites nightly-permissions staging-then-production wordpress',
  );
});
