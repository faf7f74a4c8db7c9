// The agent is on another host than the site, has siterun only as a package, and has no sudo.
import { afterAll, afterEach, expect, onTestFinished, test } from 'vitest';
import { startHost } from '../../support/host.ts';
import { startHandler } from '../mailbox/sites.ts';
import { expectResult, leftovers } from './fixtures.ts';
import { startBuild } from './runner.ts';
import { credentials, useWebServers } from './web-server.ts';

const MAILBOX = '/mnt/shared/my mail$(box)';
const { servers, shared, publish } = await useWebServers(1);
const [server] = servers;
await server.trustPipeline(undefined, { mailbox: MAILBOX, sudo: false });
await server.sh('siterun apply alpha');

const agent = await startHost({ shared });
afterAll(() => agent.stop());
await agent.sh(`useradd --create-home --uid ${await server.sh('id -u jenkins')} jenkins
  mkdir -p /srv/npm/bin; ln -s /opt/siterun/bin/siterun /srv/npm/bin/`);

const serve = () => startHandler(server, 'alpha', ['alpha'], onTestFinished);
const start = (body: string) =>
  startBuild(agent, {
    ...{ credentials, env: { MAILBOX } },
    jenkinsfile: `@Library('siterun') _
      Map SITE = [site: 'alpha', credentialsId: 'alpha-deploy', mailbox: env.MAILBOX]
      node { withEnv(['PATH+NPM=/srv/npm/bin']) { ${body} } }`,
  });

afterEach(async () => expect(await leftovers(agent)).toBe(''));

test('a deploy, an artifact, a rollback and a status go through the mailbox', async () => {
  await serve();
  const revision = await publish('mailed');
  const { returned, console } = await start(`
    writeFile file: 'build/web/index.php', text: 'version built'
    [siteDeploy(SITE + [ref: 'main']),
     siteDeploy(SITE + [artifact: 'build', database: false, nodes: ['web1']]),
     siteRollback(SITE),
     siteStatus(SITE)]`).finished;
  expect(returned, console).toMatchObject([
    { revision },
    { nodes: { web1: { state: 'live' } } },
    { revision, steps: [{ changed: true }] },
    { revision },
  ]);
  expect(console).toContain('-- health check');
  expect(await server.serving()).toBe('version mailed');
});

test('an abort cancels the job on the other host', async () => {
  await serve();
  await publish('aborted');
  await server.fault('hold-build');
  const build = start(`siteDeploy(SITE + [ref: 'main'])`);
  await server.untilHeld();
  build.abort();
  expect(expectResult(await build.finished, 'ABORTED').console).toContain('alpha: cancelled');
  expect((await server.run(['pgrep', '-f', 'hold-build'])).stdout).toBe('');
});

test('a missing handler and a missing CLI are named, and only a mailbox job looks in PATH', async () => {
  const build = await start(`Map ask = SITE + [failOnError: false]
    [siteStatus(ask + [pickup: '1s']),
     withEnv(['PATH=/usr/bin']) { siteStatus(ask) },
     siteStatus(site: 'alpha', credentialsId: 'alpha-deploy', failOnError: false)]`).finished;
  expect(expectResult(build, 'SUCCESS').returned.map(({ error }) => error)).toEqual([
    { code: 'NO_HANDLER', message: expect.stringMatching(/\b1 ?s\b/) },
    { code: 'NOT_INSTALLED', message: expect.stringContaining("the agent's PATH") },
    { code: 'NOT_INSTALLED', message: expect.stringContaining('sudo siterun install') },
  ]);
});
