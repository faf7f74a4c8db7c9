// The steps over ssh, between three hosts, with real sshd, forced commands and sudo.
import { afterEach, expect, test } from 'vitest';
import { scripts } from '../../support/server.ts';
import { addDataSite } from '../backups/data-site.ts';
import { expectResult, keysOf, leftovers, WORKSPACES } from './fixtures.ts';
import { example, onBranch, startBuild } from './runner.ts';
import { useSshHosts } from './ssh-hosts.ts';

const { web1, web2, agent, login, makeSshKey, env } = await useSshHosts();
const servers = [web1, web2];
const callers = ['deploy'];

// Both servers have alpha. A test steers the switch to a version through the files in /srv/faults.
const signing = await makeSshKey('signing', 's3cret for signing');
const pipelineKey = await makeSshKey('plain');
const repo = await web1.addRepository('alpha');
const SWITCHED = `v=$(cat VERSION); cd /srv/faults; [ ! -e hold-$v ] || touch held
  while [ -e hold-$v ]; do sleep 0.05; done; [ ! -e break-$v ]`;
const policy = {
  callers,
  layout: 'releases',
  git: { url: repo.url },
  keys: [signing, pipelineKey].map(({ publicKey }, index) => ({ name: `key${index}`, publicKey })),
  deploy: { clearCache: 'switched', drainSeconds: 0 },
  ...scripts({ switched: SWITCHED }),
};
const [alpha] = await Promise.all(servers.map((server) => server.addSite(policy, 'alpha')));

const production = await addDataSite(web1, 'sqlite', { callers });
const copy = { from: [production.name, `web1.example.org:${production.name}`] };
const near = await addDataSite(web1, 'sqlite', { callers, copy });
const far = await addDataSite(web2, 'sqlite', { callers: ['deploy', 'jenkins'], copy });
await web1.allow('alpha', production.name, near.name);
await web2.allow('alpha', far.name);
for (const server of servers) await server.sh('install -d -m 777 /srv/faults');

const credentials = {
  'alpha-deploy': { type: 'file', secret: pipelineKey.secret },
  'alpha-ssh': login,
  signing,
  ...keysOf([production]),
};
const NODES = `nodes: ['ssh://${web1.address}', 'ssh://deploy@${web2.address}']`;
const WEB2 = `ssh://deploy@${web2.address}`;

const build = (jenkinsfile, more?) =>
  startBuild(agent, {
    jenkinsfile,
    agents: { build: agent },
    ...more,
    credentials: { ...credentials, ...more?.credentials },
    env: { ...env, ...more?.env },
  });
const HEAD = `@Library('siterun') _
  Map LOGIN = [sshCredentialsId: 'alpha-ssh', sshKnownHosts: env.KNOWN_HOSTS]
  Map ALPHA = [site: 'alpha', credentialsId: 'alpha-deploy']
  Map SITE = ALPHA + LOGIN + [ssh: '${web1.address}']`;
const start = (body, more?) => build(`${HEAD}\nnode('build') { ${body} }`, more);
const succeed = async (body, more?) => expectResult(await start(body, more).finished, 'SUCCESS');

/** Commits a version, and gives the second server the same repository. */
async function publish(version: string) {
  const commit = await repo.commit(`echo ${version} >VERSION`);
  await web2.sh('base64 -d | tar -xC /', { input: await web1.sh(`tar -c ${repo.url} | base64`) });
  return commit;
}
const versionOn = (server) => server.read('/var/www/alpha/current/VERSION');
const versions = () => Promise.all(servers.map(versionOn));
const grantTo = ({ publicKey }, ...steps) => [{ name: 'pipeline', publicKey, steps }];
const fault = (server, name) => server.write(`/srv/faults/${name}`, '');
const untilHeld = (server) => server.until('[ -e /srv/faults/held ]', 120);

afterEach(async () => {
  for (const server of servers) await server.sh('rm -f /srv/faults/*');
  expect(await leftovers(agent)).toBe('');
  expect(await agent.exists('/home/jenkins/.ssh')).toBe(false);
});

test('over-ssh deploys the commit that it tested, from an agent that knows nothing of the server', async () => {
  const built = await publish('tested');
  await agent.write(`${WORKSPACES}/deploy/known_hosts`, web1.knownHost, { user: 'jenkins' });
  await agent.write(`${WORKSPACES}/deploy/run-tests`, 'echo tests pass', {
    user: 'jenkins',
    mode: '755',
  });
  const jenkinsfile = example('over-ssh').replace('web1.example.org', web1.address);
  const running = build(jenkinsfile, { pauseAfter: 'checkout', ...onBranch('main', built) });
  await running.untilPrinted('Paused after checkout');
  await publish('untested');
  running.approve();
  const finished = expectResult(await running.finished, 'SUCCESS');
  expect(await versionOn(web1)).toBe('tested');
  expect(finished.description).toBe(`alpha ${built.slice(0, 12)}`);
  expect(JSON.stringify(finished)).not.toContain('s3cret');
  expect((await alpha.audit()).at(-1).caller).toBe('deploy');

  const request = await build(jenkinsfile, onBranch('PR-7', built, { CHANGE_ID: '7' })).finished;
  expect(expectResult(request, 'SUCCESS').console).toMatch(/tests pass[^]*"Deploy" skipped/);
});

test('an artifact, a rollback, a report and a download go over ssh, from an awkward workspace', async () => {
  const workspace = `${WORKSPACES}/my "site"_feature%2Fx $(touch ran) é`;
  const { returned } = await succeed(
    `writeFile file: 'build/VERSION', text: 'built'
    [siteDeploy(SITE + [artifact: 'build']),
     siteRollback(SITE),
     sitePermissions(SITE + [mode: 'fix', junit: 'permissions.xml']),
     siteBackup(SITE + [site: '${production.name}', credentialsId: '${production.name}-deploy', output: 'a.tar'])]`,
    { workspace },
  );
  expect(returned.slice(0, 2)).toMatchObject(Array(2).fill({ steps: [{ changed: true }] }));
  expect(await versionOn(web1)).toBe('tested');
  expect(await agent.read(`${workspace}/permissions.xml`)).toContain('<testsuite');
  expect(await agent.sh('sha256sum <"$F"', { env: { F: `${workspace}/a.tar` } })).toBe(
    `${returned[3].steps[0].details.download.sha256}  -`,
  );
  expect(await agent.sh(`find ${WORKSPACES} /tmp -name ran`)).toBe('');
});

test("a signing key's passphrase comes from its SSH credential, or from a secret text", async () => {
  const finished = await succeed(
    `Map ask = SITE + [failOnError: false]
    [siteStatus(ask + [credentialsId: 'signing', credentialsType: 'ssh']),
     withCredentials([string(credentialsId: 'text', variable: 'SITERUN_KEY_PASSPHRASE')]) {
       siteStatus(ask + [credentialsId: 'file'])
     },
     siteStatus(ask + [credentialsId: 'wrong', credentialsType: 'ssh']),
     siteStatus(ask + [credentialsId: 'file'])]`,
    {
      credentials: {
        file: { type: 'file', secret: signing.secret },
        text: { type: 'string', secret: signing.passphrase },
        wrong: { ...signing, passphrase: 'not this' },
      },
    },
  );
  expect(finished.returned.map(({ status, error }) => error?.code ?? status)).toEqual([
    'succeeded',
    'succeeded',
    'KEY_UNUSABLE',
    'KEY_UNUSABLE',
  ]);
  expect(JSON.stringify(finished)).not.toContain('s3cret');
});

test('a host key, a login and an address that are wrong each get their own error', async () => {
  const ask = (more) => `siteStatus(SITE + [failOnError: false, ${more}])`;
  const { returned } = await succeed(
    `[siteStatus(ALPHA + [ssh: SITE.ssh, sshCredentialsId: 'alpha-ssh', failOnError: false]),
      ${ask(`sshKnownHosts: '${web2.knownHost}'`)},
      ${ask(`sshKnownHosts: '[web1.example.org]:2201 ${signing.publicKey}'`)},
      ${ask("sshCredentialsId: 'signing'")},
      ${ask(`ssh: 'outsider@${web1.address}'`)},
      ${ask("ssh: '$(touch /tmp/ran)'")},
      withEnv(['PATH=/usr/bin']) { ${ask('')} }]`,
  );
  const error = (code, text) => ({ code, message: expect.stringContaining(text) });
  expect(returned.map((result) => result.error)).toMatchObject([
    error('SSH_HOST_KEY_UNKNOWN', "the step's sshKnownHosts"),
    error('SSH_HOST_KEY_UNKNOWN', 'sshKnownHosts'),
    error('SSH_HOST_KEY_CHANGED', 'sshKnownHosts'),
    error('SSH_LOGIN_REFUSED', `deploy@${web1.address}`),
    error('SSH_LOGIN_REFUSED', `outsider@${web1.address}`),
    error('USAGE', ''),
    error('NOT_INSTALLED', "the agent's PATH"),
  ]);
  expect(await agent.exists('/tmp/ran')).toBe(false);
});

test('an abort reaches the server, and the build hears that the deploy was undone', async () => {
  await publish('aborted');
  await fault(web1, 'hold-aborted');
  const running = start(`siteDeploy(SITE + [ref: 'main'])`);
  await untilHeld(web1);
  running.abort();
  const { console, description } = expectResult(await running.finished, 'ABORTED');
  expect(console).toContain('alpha: cancelled');
  expect(console).not.toMatch(/did not stop|Waited in vain/);
  expect(description).toBeNull();
  expect(await versionOn(web1)).toBe('tested');
});

test('nodes that are ssh hosts take a commit and an artifact, and go back together', async () => {
  const built = await publish('everywhere');
  await publish('untested');
  const running = start(
    `siteDeploy(ALPHA + LOGIN + [${NODES}])
    writeFile file: 'build/VERSION', text: 'packed'
    siteDeploy(ALPHA + LOGIN + [artifact: 'build', ${NODES}])
    input message: 'Go back?'
    siteRollback(ALPHA + LOGIN + [${NODES}])`,
    { env: { GIT_BRANCH: 'origin/main', GIT_COMMIT: built } },
  );
  await running.untilPrinted('Go back?');
  expect(await versions()).toEqual(['packed', 'packed']);
  running.approve();
  const { calls } = expectResult(await running.finished, 'SUCCESS');
  expect(await versions()).toEqual(['everywhere', 'everywhere']);
  expect(calls.filter(({ step }) => ['node', 'stash'].includes(step))).toHaveLength(1);
});

test('a connection that drops during the second switch leaves both servers on the old release', async () => {
  await publish('cut');
  await fault(web2, 'hold-cut');
  const running = start(`siteDeploy(ALPHA + LOGIN + [ref: 'main', failOnError: false, ${NODES}])`);
  await untilHeld(web2);
  expect(await versionOn(web1)).toBe('cut');
  await web2.sh(`kill -KILL $(pgrep -u deploy '^sshd')`);
  await running.untilPrinted(`${WEB2}: UNKNOWN`);
  await web2.sh('rm /srv/faults/hold-cut');
  const { returned } = expectResult(await running.finished, 'SUCCESS');
  expect(returned.error.code).toBe('CONNECTION_LOST');
  expect(Object.values(returned.nodes)).toMatchObject(Array(2).fill({ state: 'rolled-back' }));
  expect(await versions()).toEqual(['everywhere', 'everywhere']);
});

test("nodes can mix an agent with an ssh host, and the build's own SITERUN_SSH sends nothing astray", async () => {
  await alpha.setPolicy({ callers: ['deploy', 'jenkins'] });
  await web1.sh('siterun apply alpha');
  await succeed(
    `writeFile file: 'build/VERSION', text: 'mixed'
    siteDeploy(ALPHA + LOGIN + [artifact: 'build', nodes: ['web1', '${WEB2}']])`,
    {
      agents: { build: agent, web1 },
      env: {
        SITERUN_SSH: web2.address,
        SITERUN_FROM_SSH: web2.address,
        SITERUN_SSH_IDENTITY: '/x',
      },
    },
  );
  expect(await versions()).toEqual(['mixed', 'mixed']);
  expect((await alpha.audit()).at(-1).caller).toBe('jenkins');
  expect(await leftovers(web1)).toBe('');
});

test('ssh hosts with no agent to run ssh on are refused', async () => {
  const script = `${HEAD}\nsiteDeploy(ALPHA + LOGIN + [ref: 'main', ${NODES}])`;
  const { error } = expectResult(await build(script).finished, 'FAILURE');
  expect(error).toContain('Call the step inside node or an agent');
});

test("siteCopy copies on one server, between two, and to the agent's own, with a key that has a passphrase", async () => {
  await production.sql("INSERT INTO notes VALUES ('customer');");
  await production.setPolicy({ keys: grantTo(signing, 'backup') });
  for (const site of [near, far]) await site.setPolicy({ keys: grantTo(pipelineKey, 'import') });
  const copyTo = ({ name }, more) => `siteCopy(LOGIN + [
    from: '${production.name}', fromCredentialsId: 'signing',
    to: '${name}', credentialsId: 'plain', credentialsType: 'ssh', ${more}])`;
  const options = { credentials: { plain: pipelineKey }, agents: { build: agent, web2 } };
  await succeed(
    `${copyTo(near, `ssh: '${web1.address}'`)}
     ${copyTo(far, `ssh: '${web2.address}', fromSsh: '${web1.address}'`)}`,
    options,
  );
  expect([await near.notes(), await far.notes()]).toEqual(Array(2).fill('customer\nfirst'));

  await production.sql("INSERT INTO notes VALUES ('later');");
  await succeed(`node('web2') { ${copyTo(far, `fromSsh: '${web1.address}'`)} }`, options);
  expect(await far.notes()).toContain('later');
});
