import { afterEach, expect, test } from 'vitest';
import { expectResult, leftovers, scriptedBuilds } from './fixtures.ts';
import { runJenkinsfile } from './runner.ts';
import { credentials, REPOSITORY, SITE, useWebServers } from './web-server.ts';

const { servers, repo, publish, updatesTo } = await useWebServers(1);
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
    String id = siteDeploy(SITE + [artifact: 'build', prepareOnly: true, fresh: true]).steps[0].details.release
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

/** The call, in a build with these variables. */
const withEnv = (variables, call) =>
  `withEnv(${JSON.stringify(Object.entries(variables).map((pair) => pair.join('=')))}) { ${call} }`;

test("with no source it deploys the build's commit, of a branch or a tag, and a ref alone still means its newest", async () => {
  const tagged = await publish('tagged');
  await repo.sh('git tag v1; git branch v1 HEAD~; git push -q origin refs/tags/v1 refs/heads/v1');
  const built = await publish('tested');
  const newest = await publish('untested');
  const git = { url: REPOSITORY, branches: ['main', 'v1'], tags: ['v*'] };
  await server.trustPipeline(undefined, { git });
  const plainJob = { GIT_BRANCH: 'origin/main', GIT_COMMIT: built };
  const ofTag = { BRANCH_NAME: 'v1', TAG_NAME: 'v1', GIT_BRANCH: 'v1', GIT_COMMIT: tagged };
  const deploy = (more = '') => `siteDeploy(SITE + [failOnError: false, ${more}])`;
  const { returned } = await succeed(`[
    ${withEnv({ ...plainJob, TAG_NAME: 'image-7' }, deploy())},
    ${withEnv(ofTag, deploy())},
    ${withEnv(plainJob, deploy('ref: env.GIT_BRANCH'))},
    ${withEnv({ ...plainJob, BRANCH_NAME: 'feature' }, deploy())},
    ${withEnv({ ...plainJob, BRANCH_NAME: 'v1' }, deploy())},
  ]`);
  expect(returned.map(({ revision, error }) => error?.code ?? revision)).toEqual([
    built,
    tagged,
    newest,
    'REF_NOT_ALLOWED',
    'GIT_COMMIT_UNREACHABLE',
  ]);
  expect(await server.serving()).toBe('version untested');
});

test('a build that has no commit or branch to go by is told what to pass, and runs no job', async () => {
  const GIT_COMMIT = await repo.sh('git rev-parse HEAD');
  const scm = { GIT_BRANCH: 'origin/main', GIT_COMMIT };
  const cases = [
    [{}, /^siteDeploy: this build has no GIT_COMMIT.*commit: built\.GIT_COMMIT.*ref: 'main'/],
    [{ BRANCH_NAME: 'main' }, /has no GIT_COMMIT/],
    [{ ...scm, BRANCH_NAME: 'PR-7', CHANGE_ID: '7' }, /pull request.*when \{ branch 'main' \}/],
    [{ ...scm, GIT_COMMIT: 'HEAD' }, /GIT_COMMIT is not a full commit id/],
    [{ GIT_COMMIT }, /which branch or tag.*ref: 'main', commit: env\.GIT_COMMIT/],
    [{ GIT_COMMIT, GIT_BRANCH: 'detached' }, /which branch or tag/],
  ];
  const calls = cases.map(([variables]) => withEnv(variables, 'failureOf { siteDeploy(SITE) }'));
  const build = await succeed(`checkout scm; [${calls}]`, { scm });
  expect(build.returned).toEqual(cases.map(([, message]) => expect.stringMatching(message)));
  expect(build.calls.map(({ step }) => step)).not.toContain('withCredentials');
});

test('the first job that puts code live gives the build its description', async () => {
  const revision = await publish('described');
  const { returned, description } = await succeed(`
    siteStatus(SITE)
    siteDeploy(SITE + [ref: 'main', dryRun: true])
    siteDeploy(SITE + [ref: 'none', failOnError: false])
    String id = siteDeploy(SITE + [ref: 'main', prepareOnly: true]).steps[0].details.release
    String before = currentBuild.description
    siteDeploy(SITE + [release: id])
    siteRollback(SITE)
    [before]`);
  expect(returned).toEqual([null]);
  expect(description).toBe(`alpha ${revision.slice(0, 12)}`);
});

test("a description holds nothing of a result's but a commit id", async () => {
  const result = "[status: 'succeeded', revision: '<b>' * 20, steps: [[type: 'deploy']]]";
  const build = await succeed(`org.siterun.Results.handOver(this, SITE, ${result})`);
  expect(build.description).toBe('alpha');
});

test('parameters that do not go together are named before any job runs', async () => {
  const deploy = (more) => `siteDeploy(SITE + [ref: 'main', ${more}])`;
  const cases = {
    [deploy("artifact: 'build'")]: "siteDeploy: give only one of 'ref', 'artifact' and 'release'",
    'siteDeploy(SITE + [artifact: env.BUILT])': "'artifact' is null",
    'siteDeploy(SITE + [release: env.RELEASE])': "'release' is null",
    "siteDeploy(SITE + [commit: 'abc'])": "'commit' needs the 'ref'",
    'siteDeploy(SITE + [ref: env.GIT_BRANCH])': "'ref' is null",
    "siteDeploy(SITE + [artifact: 'build', commit: 'abc'])": "'commit' needs the 'ref'",
    [deploy("node: 'web1'")]: "Did you mean 'nodes'?",
    [deploy('nodes: null')]: "'nodes' is null",
    [deploy("nodes: ['web1', env.OTHER]")]: "'nodes[1]' is null",
    [deploy("nodes: 'web1'")]: "'nodes' must be a list",
    [deploy('nodes: []')]: "'nodes' must be a list",
    [deploy("nodes: ['web1', ' ']")]: "'nodes' must be a list",
    [deploy(`nodes: ['web1', "web\${1}"]`)]: "'nodes' has 'web1' twice",
    [deploy("nodes: ['ssh://']")]: "'nodes' must be a list",
    [deploy("nodes: ['ssh://a@web1', 'ssh://WEB1:22']")]: "'nodes' has 'ssh://web1' twice",
    [deploy("nodes: ['web1'], ssh: 'web2'")]: "'ssh' cannot go with 'nodes'",
    [deploy("nodes: ['a@web1'], sshCredentialsId: 'k'")]: "such as 'ssh://web1.example.org'",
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
