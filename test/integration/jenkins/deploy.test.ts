import { afterEach, expect, test } from 'vitest';
import { expectResult, leftovers, scriptedBuilds } from './fixtures.ts';
import { runJenkinsfile } from './runner.ts';
import { credentials, SITE, useWebServers } from './web-server.ts';

const { servers, publish, updatesTo } = await useWebServers(1);
const [server] = servers;
const { start, succeed } = scriptedBuilds(server, server.site);

afterEach(async () => expect(await leftovers(server)).toBe(''));

test('in a declarative pipeline siteDeploy deploys, siteRollback goes back, and a bad deploy fails the build', async () => {
  const old = await publish('old');
  const good = await publish('good');
  await publish('bad');
  await server.fault('break-bad');
  const build = await runJenkinsfile(server, {
    ...{ credentials, env: { GIT_BRANCH: 'origin/main' } },
    jenkinsfile: `@Library('siterun') _
      pipeline {
        agent { label 'web1' }
        stages { stage('All') { steps {
          siteDeploy ${SITE}, ref: 'main', commit: '${old}'
          siteDeploy ${SITE}, ref: 'main', commit: '${good}'
          siteRollback ${SITE}
          siteDeploy ${SITE}, ref: env.GIT_BRANCH
        } } }
      }`,
  });
  expect(expectResult(build, 'FAILURE').error).toContain('failed (HEALTH_CHECK_FAILED)');
  expect(await updatesTo('good')).toBe(1);
  expect([await server.serving(), await server.revision()]).toEqual(['version old', old]);
});

test('a prepared artifact goes live only when asked to, and siteRollback takes from and to', async () => {
  const before = await server.site.asRoot('basename $(readlink current)');
  const build = start(`
    writeFile file: 'build/web/index.php', text: 'version built'
    String id = siteDeploy(SITE + [artifact: 'build', prepareOnly: true]).steps[0].details.release
    Map early = siteRollback(SITE + [from: id])
    input message: 'Go live?'
    siteDeploy(SITE + [release: id, database: false])
    input message: 'Go back?'
    [early, siteRollback(SITE + [to: '${before}'])]`);
  await build.untilPrinted('Go live?');
  expect(await server.serving()).toBe('version old');
  build.approve();
  await build.untilPrinted('Go back?');
  expect(await server.serving()).toBe('version built');
  build.approve();
  expect(expectResult(await build.finished, 'SUCCESS').returned).toMatchObject([
    { steps: [{ changed: false }] },
    { steps: [{ changed: true }] },
  ]);
  expect(await server.serving()).toBe('version old');
});

test('parameters that do not go together are named before any job runs', async () => {
  const deploy = (more) => `siteDeploy(SITE + [ref: 'main', ${more}])`;
  const cases = {
    'siteDeploy(SITE)': "siteDeploy: give exactly one of 'ref', 'artifact' and 'release'",
    [deploy("artifact: 'build'")]: 'exactly one of',
    'siteDeploy(SITE + [ref: env.GIT_BRANCH])': "'ref' is null",
    "siteDeploy(SITE + [artifact: 'build', commit: 'abc'])": "'commit' needs the 'ref'",
    [deploy("node: 'web1'")]: "Did you mean 'nodes'?",
    [deploy('nodes: null')]: "'nodes' is null",
    [deploy("nodes: ['web1', env.OTHER]")]: "'nodes[1]' is null",
    [deploy("nodes: 'web1'")]: "'nodes' must be a list",
    [deploy('nodes: []')]: "'nodes' must be a list",
    [deploy("nodes: ['web1', ' ']")]: "'nodes' must be a list",
    [deploy(`nodes: ['web1', "web\${1}"]`)]: "'nodes' has 'web1' twice",
    [deploy('batchSize: 2')]: "'batchSize' needs 'nodes'",
    [deploy("nodes: ['web1'], batchSize: 0")]: "'batchSize' must be a whole number",
    [deploy("nodes: ['web1'], prepareOnly: true")]: "'prepareOnly' cannot go with 'nodes'",
    [deploy("dryRun: 'yes'")]: "'dryRun' must be true or false",
    [deploy('mailbox: env.MAILBOX')]: "'mailbox' is null",
    [deploy("mailbox: 'spool'")]: "'mailbox' must be the folder's absolute path",
    'siteRollback(SITE + [to: env.RELEASE])': "siteRollback: 'to' is null",
    "siteRollback(SITE + [to: 'x', nodes: ['web1']])": "'to' cannot go with 'nodes'",
    "siteDeploy(SITE + [artifact: 'missing', nodes: ['web1']])": 'cannot pack missing',
  };
  const build = await succeed(`[${Object.keys(cases).map((call) => `failureOf { ${call} }`)}]`);
  expect(build.returned).toEqual(Object.values(cases).map((text) => expect.stringContaining(text)));
  expect(build.calls.map(({ step }) => step)).not.toContain('withCredentials');
});
