import { afterEach, expect, onTestFinished, test } from 'vitest';
import { expectResult, keysOf, leftovers, WORKSPACES } from './fixtures.ts';
import { example, onBranch, startBuild } from './runner.ts';
import { credentials, SITE, useWebServers } from './web-server.ts';

const { servers, publish, updatesTo } = await useWebServers(3);
const [web1, web2, web3] = servers;
const NODES = "nodes: ['web1', 'web2', 'web3']";
const DEPLOY = `${SITE}, ref: 'main', ${NODES}`;

const onAll = (action) => Promise.all(servers.map(action));
const deployCode = ({ site }) => site.ok({ type: 'deploy', ref: 'main', database: false });
const serving = () => onAll((server) => server.serving());
const liveReleases = () => onAll(({ site }) => site.asRoot('readlink current'));
const thrice = (value) => [value, value, value];
const build = (jenkinsfile, more?) =>
  startBuild(web1, { jenkinsfile, agents: { web1, web2, web3 }, credentials, ...more });
const start = (script, more?) => build(`@Library('siterun') _\n${script}`, more);
const returnedBy = async (script, more?) =>
  expectResult(await start(script, more).finished, 'SUCCESS').returned;

await publish('first');
await onAll(deployCode);

afterEach(async () => {
  await onAll((server) => server.mend());
  expect(await onAll(leftovers)).toEqual(thrice(''));
});

test('the example takes three servers to the commit that was built, and updates the database once', async () => {
  const revision = await publish('wanted');
  await publish('untested');
  await web2.fault('hold-wanted');
  const running = build(example('several-servers'), {
    agents: { build: web3, web1, web2, web3 },
    ...onBranch('main', revision),
  });

  // In a batch of two, the third server does not wait for the second.
  await web2.untilHeld();
  expect(await web1.serving()).toBe('version wanted');
  await web3.until('curl -s http://127.0.0.1/ | grep -q wanted', 120);
  await web2.mend();

  const { console, description } = expectResult(await running.finished, 'SUCCESS');
  expect(description).toBe(`alpha ${revision.slice(0, 12)}`);
  expect(console.match(/^web\d: on the new release\.$/gm)).toHaveLength(3);
  expect(await serving()).toEqual(thrice('version wanted'));
  expect(await onAll((server) => server.revision())).toEqual(thrice(revision));
  expect(await updatesTo('wanted')).toBe(1);
});

test('the first server decides the commit for all, though the branch moves', async () => {
  const revision = await publish('decided');
  await web1.fault('hold-build');
  const running = start(`siteDeploy ${DEPLOY}, batchSize: 2`);
  await web1.untilHeld();
  await publish('too-late');
  await web1.mend();
  expectResult(await running.finished, 'SUCCESS');
  expect(await onAll((server) => server.revision())).toEqual(thrice(revision));
});

test('a failure on the second server leaves all three on the old release', async () => {
  const [pages, releases] = [await serving(), await liveReleases()];
  await publish('bad');
  await web2.fault('break-bad');
  const failed = expectResult(await start(`siteDeploy ${DEPLOY}`).finished, 'FAILURE');
  expect([await serving(), await liveReleases()]).toEqual([pages, releases]);
  expect(failed.error).toMatch(/^siterun alpha: failed \(HEALTH_CHECK_FAILED\): On web2: /);
  expect(failed.error.split('\n').slice(-3)).toEqual([
    expect.stringMatching(/^web1: on the previous release\..*siterun restore alpha \d{8}-/),
    'web2: on the previous release.',
    'web3: unchanged.',
  ]);
  // Visitors may have written since the backup, so the data stays.
  expect(await updatesTo('bad')).toBe(1);
});

test('nothing switches if one server cannot prepare, or its key could not roll back', async () => {
  const releases = await liveReleases();
  await publish('unbuilt');
  await web2.fault('break-build');
  await web3.trustPipeline(['deploy']);
  onTestFinished(() => web3.trustPipeline());
  const result = await returnedBy(`siteDeploy ${DEPLOY}, failOnError: false`);
  expect(result.nodes).toMatchObject({
    web1: { state: 'untouched', result: { status: 'succeeded' } },
    web2: { state: 'untouched', result: { error: { code: 'STEP_FAILED' } } },
    web3: { state: 'untouched', result: { error: { code: 'STEP_NOT_ALLOWED' } } },
  });
  expect(result.error.message).toMatch(/^On web2: /m);
  expect(result.error.message).toMatch(/^On web3: "rollback" is not allowed/m);
  expect(await liveReleases()).toEqual(releases);
  expect(await updatesTo('unbuilt')).toBe(0);
});

test('an abort during a switch rolls back both that server and the one before', async () => {
  const [pages, releases] = [await serving(), await liveReleases()];
  await publish('aborted');
  await web2.fault('hold-aborted');
  const running = start(`siteDeploy ${DEPLOY}, failOnError: false; echo 'went on'`);
  await web2.untilHeld();
  expect(await web1.serving()).toBe('version aborted');
  running.abort();
  const { console, description } = expectResult(await running.finished, 'ABORTED');
  expect(description).toBeNull();
  expect([await serving(), await liveReleases()]).toEqual([pages, releases]);
  expect(console).toMatch(/^web1: on the previous.*\nweb2: on the previous.*\nweb3: unchanged/m);
  expect(console).not.toContain('went on');
});

test('after a timeout, a server whose agent is offline is named before and after the others go back', async () => {
  const [page] = await serving();
  await publish('late');
  await web2.fault('hold-late');
  const running = start(`timeout(time: 1, unit: 'HOURS') {
    siteDeploy ${SITE}, ref: 'main', nodes: ['web1', 'web2'], failOnError: false
  }
  echo 'went on'`);
  await web2.untilHeld();
  running.disconnect('web2');
  running.expireTimeouts();
  await running.untilPrinted('web2 is offline');
  await web1.until(
    `curl -s http://127.0.0.1/ | grep -qx '${page}' && ! pgrep -f '^/usr/local/libexec/siterun'`,
    120,
  );
  // As when the 60 s that a timeout leaves its body have run out.
  running.expireTimeouts();
  const finished = await running.finished;
  await web2.mend();
  await web2.until(`! pgrep -f '^/usr/local/libexec/siterun'`);
  await web2.sh(`rm -r ${WORKSPACES}/deploy@tmp/siterun-*`);

  const { console, description } = expectResult(finished, 'ABORTED');
  expect(console).not.toContain('went on');
  expect(console).toMatch(/^Rolling back web1, web2\..*\nweb1: on the new.*\nweb2: UNKNOWN/m);
  expect(description).toBe(
    'siterun alpha: aborted, but the new release is or may be live on: web2.',
  );
  const [, remedy] = /^web1: on the previous.*\nweb2: UNKNOWN\. There, run: (.*)$/m.exec(console);
  await web2.sh(remedy);
  expect(await serving()).toEqual(thrice(page));
});

test('a server that cannot be rolled back is named, with a command that does it', async () => {
  const pages = await serving();
  await publish('stuck');
  await web2.fault('hold-stuck');
  await web2.fault('break-stuck');
  const running = start(`siteDeploy ${SITE}, ref: 'main', nodes: ['web1', 'web2']`);
  await web2.untilHeld();
  await web1.sh(`chmod 0 ${WORKSPACES}`);
  await web2.sh('rm /srv/faults/hold-stuck');
  const { error } = expectResult(await running.finished, 'FAILURE');
  await web1.sh(`chmod 755 ${WORKSPACES}`);
  expect(error).toMatch(/^On web1: Jenkins could not run the job \(EACCES/m);
  expect(await web1.serving()).toBe('version stuck');
  await web1.sh(/^web1: on the new release\. There, run: (.*)$/m.exec(error)[1]);
  expect(await serving()).toEqual(pages);
});

test('a server that had no release before keeps the new one, and the error says so', async () => {
  const first = await web1.addSite({ layout: 'releases' }, 'beta');
  const health = { url: 'http://127.0.0.1/', text: 'never shown', retries: 0 };
  const keys = [{ name: 'pipeline', publicKey: first.key.publicKey }];
  await web2.addSite({ layout: 'releases', keys, deploy: { health } }, 'beta');
  const { nodes, error } = await returnedBy(
    `node('web3') {
      writeFile file: 'beta/index.html', text: 'new'
      siteDeploy site: 'beta', credentialsId: 'beta-deploy', artifact: 'beta', nodes: ['web1', 'web2'], failOnError: false
    }`,
    { credentials: keysOf([first]) },
  );
  expect(error.message).toMatch(/^web1: on the new release\. It has no earlier one\.$/m);
  expect(nodes.web1.state).toBe('live');
  expect(await first.asRoot('cat current/index.html')).toBe('new');
});

test('siteRollback takes all servers back, and none if they would part', async () => {
  const pages = await serving();
  await publish('regretted');
  await onAll(deployCode);
  await publish('ahead');
  await deployCode(web3);
  const releases = await liveReleases();
  const rollback = `siteRollback(${SITE}, ${NODES}, failOnError: false)`;
  const running = start(`Map parted = ${rollback}; input message: 'Again?'; [parted, ${rollback}]`);
  await running.untilPrinted('Again?');
  expect(await liveReleases()).toEqual(releases);
  await web3.site.ok({ type: 'rollback' });
  running.approve();
  const [parted, agreed] = expectResult(await running.finished, 'SUCCESS').returned;
  expect(parted.error.code).toBe('NODES_DISAGREE');
  expect(parted.error.message).toMatch(/^On web3: It would go back to [0-9a-f]{40}, but web1 to /);
  expect(agreed).toMatchObject({ status: 'succeeded', nodes: { web3: { state: 'rolled-back' } } });
  expect(await serving()).toEqual(pages);
});

test('an aborted siteRollback names the server that has not gone back', async () => {
  await publish('kept');
  await Promise.all([web1, web2].map(deployCode));
  await publish('dropped');
  await Promise.all([web1, web2].map(deployCode));
  const running = start(`siteRollback ${SITE}, nodes: ['web1', 'web2']`, {
    pauseAfter: 'parallel',
  });
  await running.untilPrinted('Paused after parallel');
  running.disconnect('web2');
  running.approve();
  await web1.until(
    `grep -q kept ${web1.site.root}/current/VERSION && ! pgrep -f '^/usr/local/libexec/siterun'`,
    120,
  );
  running.abort();
  const { console, description } = expectResult(await running.finished, 'ABORTED');
  expect(description).toMatch(/the servers may differ\. Not known to be rolled back: web2\.$/);
  expect(console).toMatch(/^web1: on the previous release.*\nweb2: unchanged/m);
  expect([await web1.serving(), await web2.serving()]).toEqual(['version kept', 'version dropped']);
});

test("an artifact reaches every server whole, from the only executor of a server's own agent", async () => {
  await web2.sh(
    `mkdir -p '${WORKSPACES}/deploy/my $(build)'; cd ${WORKSPACES}/deploy/my*
    mkdir web empty .git; echo '<?php echo "version built";' >web/index.php; echo built >VERSION
    install -m 755 /dev/null tool; ln -s tool link; touch .gitignore`,
    { user: 'jenkins' },
  );
  const result = await returnedBy(
    `node('web2') { siteDeploy ${SITE}, artifact: 'my $(build)', ${NODES}, batchSize: '5', database: false }`,
  );
  expect(result).toMatchObject({ status: 'succeeded', nodes: { web3: { state: 'live' } } });
  expect(await serving()).toEqual(thrice('version built'));
  const kinds = 'cd current; stat -c %A empty tool link .gitignore | cut -c1-4; [ ! -e .git ]';
  expect(await onAll(({ site }) => site.asRoot(kinds))).toEqual(thrice('drwx\n-rwx\nlrwx\n-rw-'));
  expect(await updatesTo('built')).toBe(0);
});

test('a label stays with the agent that first answered, two labels of one agent are refused, and a dry run switches nothing', async () => {
  await publish('labelled');
  const deploy = `${SITE}, ref: 'main', failOnError: false`;
  const [dry, twice, once] = await returnedBy(
    `[siteDeploy(${deploy}, nodes: ['web1'], dryRun: true),
      siteDeploy(${deploy}, nodes: ['web1', 'primary'], dryRun: true),
      siteDeploy(${deploy}, nodes: ['spare'])]`,
    { labels: { web1: ['primary'], web2: ['spare'], web3: ['spare'] } },
  );
  expect(dry).toMatchObject({ dryRun: true, exitCode: 0, nodes: { web1: { state: 'untouched' } } });
  expect(twice.error.message).toContain("Two entries of 'nodes' lead to the agent web1");
  expect(once.status).toBe('succeeded');
  expect((await serving()).filter((page) => page === 'version labelled')).toHaveLength(1);
});
