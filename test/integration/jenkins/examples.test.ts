import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { afterEach, expect, onTestFinished, test } from 'vitest';
import { projectFolder } from '../../support/host.ts';
import { CHECK, FIX, scripts, startServer } from '../../support/server.ts';
import { useServer } from '../../support/use-server.ts';
import { startWeb, UPDATE } from '../deploy/web.ts';
import { expectResult, keysOf, leftovers, WORKSPACES } from './fixtures.ts';
import { example, onBranch, runJenkinsfile, startBuild } from './runner.ts';

const EXAMPLES = readdirSync(join(projectFolder, 'jenkins/examples'));

const server = await useServer();
const repo = await server.addRepository('sites');
await repo.commit('mkdir web; touch web/index.php');
const policy = {
  git: { url: repo.url },
  deploy: { build: ['build'] },
  ...scripts({ build: 'echo "built as $(id -un)"; [ ! -e "BREAKS-$(id -un)" ]' }),
};
const alpha = await server.addSite(policy, 'alpha');
const beta = await server.addSite(policy, 'beta');
const gamma = await server.addSite(policy, 'gamma');
const staging = await server.addSite(policy, 'alpha-staging');
const sites = [alpha, beta, gamma];
const credentials = { ...keysOf([...sites, staging]), ...keysOf(sites, 'check') };

const start = (name, more?) =>
  startBuild(server, { jenkinsfile: example(name), credentials, ...more });
const deployed = async (site) => (await site.ok({ type: 'status' })).revision;

await server.write(`${WORKSPACES}/deploy/run-tests`, 'true', { user: 'jenkins', mode: '755' });

afterEach(async () => expect(await leftovers(server)).toBe(''));

test('drupal deploys the commit that was built, and not one that is pushed after the checkout', async () => {
  const site = await (await startWeb(server))();
  const built = await site.publish(UPDATE);
  const build = startBuild(server, {
    jenkinsfile: example('drupal').replaceAll('alpha', site.name),
    credentials: keysOf([site]),
    pauseAfter: 'checkout',
    ...onBranch('main', built),
  });
  await build.untilPrinted('Paused after checkout');
  await site.publish('touch UNTESTED');
  build.approve();
  const { console, description } = expectResult(await build.finished, 'SUCCESS');
  expect(await deployed(site)).toBe(built);
  expect(await server.exists(`${site.root}/current/UNTESTED`)).toBe(false);
  expect(description).toBe(`${site.name} ${built.slice(0, 12)}`);
  expect(console).toMatch(/Lock acquired.*\n.*milestone 1[^]*: succeeded[^]*Lock released/);
  expect(await site.tables()).toContain('tags');
  expect((await site.visit()).status).toBe(200);
  expect((await site.run(CHECK)).status).toBe('succeeded');
});

test.each(EXAMPLES)('%s runs no job for another branch or a pull request', async (name) => {
  const commit = await repo.sh('git rev-parse HEAD');
  const others = [onBranch('feature', commit), onBranch('PR-7', commit, { CHANGE_ID: '7' })];
  for (const other of others) {
    const build = await start(name, { labels: { web1: ['build'] }, ...other }).finished;
    const { calls, console } = expectResult(build, 'SUCCESS');
    expect(calls.map(({ step }) => step)).not.toContain('withCredentials');
    expect(console).not.toMatch(/Lock acquired|milestone|Input requested/);
  }
});

test.each(['BranchEventCause', 'BranchIndexingCause'])(
  'staging-refresh copies nothing for a push to main, as a %s',
  async (cause) => {
    const push = { cause, ...onBranch('main', await repo.sh('git rev-parse HEAD')) };
    const build = await start('staging-refresh', push).finished;
    expect(expectResult(build, 'SUCCESS').console).toContain('"Refresh staging" skipped');
  },
);

test('many-sites deploys each as its owner, and one that fails is undone and stops no other', async () => {
  const good = await repo.commit('echo good >web/page.txt');
  const built = await repo.commit('touch BREAKS-beta');
  await repo.commit('echo untested >web/page.txt');
  expectResult(await start('many-sites', onBranch('main', good)).finished, 'SUCCESS');
  const build = await start('many-sites', onBranch('main', built)).finished;
  expect(expectResult(build, 'FAILURE').error).toContain('siterun beta: failed');
  for (const name of ['alpha', 'gamma']) {
    expect(build.console).toContain(`[${name}]     | built as ${name}`);
    expect(build.console).toContain(`[${name}] ${name}: succeeded`);
  }
  expect(await Promise.all(sites.map(deployed))).toEqual([built, good, built]);
});

test('staging-then-production gives production the approved commit, though the branch moved on', async () => {
  const staged = await repo.commit('echo staged >web/page.txt');
  await repo.commit('echo unapproved >web/page.txt');
  const build = start('staging-then-production', onBranch('main', staged));
  await build.untilPrinted(`Deploy ${staged} to production?`);
  expect(await deployed(staging)).toBe(staged);
  expect(await deployed(alpha)).not.toBe(staged);
  build.approve();
  expectResult(await build.finished, 'SUCCESS');
  expect(await deployed(alpha)).toBe(staged);
});

test('staging-then-production leaves production alone when nobody approves', async () => {
  const unapproved = await repo.commit('echo never >web/page.txt');
  const build = start('staging-then-production', onBranch('main', unapproved));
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
    scm: { GIT_BRANCH: 'origin/main', GIT_COMMIT: revision },
    onLine: (line) => lines.push(line),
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
    'over-ssh': 'ssh.test.ts',
    'several-servers': 'several-servers.test.ts',
    'staging-refresh': 'trials/drupal.test.ts',
  };
  expect(EXAMPLES.filter((name) => !elsewhere[name]).join(' ')).toBe(
    'drupal many-sites nightly-permissions staging-then-production wordpress',
  );
});
