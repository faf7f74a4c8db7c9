import { afterEach, expect, test } from 'vitest';
import { scripts } from '../../support/server.ts';
import { useServer } from '../../support/use-server.ts';
import { expectResult, keysOf, leftovers, scriptedBuilds, WORKSPACES } from './fixtures.ts';

const server = await useServer();
const policy = {
  passEnv: ['TOKEN'],
  ...scripts({
    hang: 'sleep 600 & echo "$(id -un) is running"; wait',
    quick: 'true',
    gate: 'echo "$(id -un) is running"; until [ -e open ]; do sleep 0.1; done; rm open',
  }),
};
const alpha = await server.addSite(policy, 'alpha');
const beta = await server.addSite(policy, 'beta');
const { start, run } = scriptedBuilds(server, alpha);
const both = { credentials: keysOf([beta]) };

const job = (site, name, more = '') =>
  `siteRun(site: '${site.name}', credentialsId: '${site.name}-deploy', env: [TOKEN: 's3cret'], ${more}
           steps: [[type: 'command', name: '${name}']])`;
const running = async () =>
  (await server.run(['pgrep', '-af', '/usr/local/libexec/siterun|^sleep'])).stdout;
const lastStatus = async (site) => (await site.audit()).at(-1).status;

afterEach(async () => expect(await leftovers(server)).toBe(''));

test('an abort cancels the job and leaves the build ABORTED, even with failOnError off', async () => {
  const build = start(`${job(alpha, 'hang', 'failOnError: false,')}; echo 'went on'`);
  await build.untilPrinted('alpha is running');
  expect(await running()).toContain('sleep 600');
  build.abort();
  const { console } = expectResult(await build.finished, 'ABORTED');
  expect(await running()).toBe('');
  expect(console).toContain('alpha: cancelled');
  expect(console).not.toMatch(/went on|did not stop|Waited in vain/);
  expect(await lastStatus(alpha)).toBe('cancelled');
  expect((await alpha.run({ type: 'status' })).status).toBe('succeeded');
});

test('an aborted build says that its release went live', async () => {
  const site = await server.addSite({ ...policy, layout: 'releases' }, 'gamma');
  const build = scriptedBuilds(server, site).start(`
    currentBuild.description = 'Nightly'
    writeFile file: 'build/index.html', text: 'new'
    siteRun(SITE + [artifact: 'build', steps: [[type: 'deploy'], [type: 'command', name: 'hang']]])`);
  await build.untilPrinted('gamma is running');
  build.abort();
  const { console, description } = expectResult(await build.finished, 'ABORTED');
  const warning = 'siterun gamma: aborted, but the release went live all the same.';
  expect(console).toContain(`WARNING: ${warning}\ndeploy: The site runs `);
  expect(description).toBe(`Nightly\n${warning}`);
  expect(await site.asRoot('cat current/index.html')).toBe('new');
});

test('an abort stays an abort while the agent is offline, and the outcome is said to be unknown', async () => {
  const build = start(`failureOf { ${job(alpha, 'gate')} }; echo 'went on'`);
  await build.untilPrinted('alpha is running');
  build.disconnect('web1');
  build.abort();
  const finished = await build.finished;
  await alpha.asOwner('touch open');
  await server.until(`! pgrep -f '^/usr/local/libexec/siterun'`);
  await server.sh(`rm -r ${WORKSPACES}/deploy@tmp/siterun-*`);
  const { console, description } = expectResult(finished, 'ABORTED');
  expect(console).not.toContain('went on');
  expect(console).toMatch(/^siterun could not remove \S+siterun-/m);
  expect(description).toMatch(/outcome is not known yet.*sudo siterun status alpha$/);
});

test('an abort cancels the job of every parallel branch', async () => {
  const build = start(`parallel a: { ${job(alpha, 'hang')} }, b: { ${job(beta, 'hang')} }`, both);
  await build.untilPrinted('alpha is running');
  await build.untilPrinted('beta is running');
  build.abort();
  expectResult(await build.finished, 'ABORTED');
  expect(await running()).toBe('');
  expect([await lastStatus(alpha), await lastStatus(beta)]).toEqual(['cancelled', 'cancelled']);
});

test("one branch's timeout spares the job of another in the same workspace", async () => {
  const build = start(
    `parallel a: { timeout(time: 1, unit: 'HOURS') { ${job(alpha, 'hang')} } }, b: { ${job(beta, 'gate')} }`,
    both,
  );
  await build.untilPrinted('alpha is running');
  await build.untilPrinted('beta is running');
  build.expireTimeouts();
  await build.untilPrinted('[a] Failed in this branch');
  await beta.asOwner('touch open');
  expectResult(await build.finished, 'ABORTED');
  expect([await lastStatus(alpha), await lastStatus(beta)]).toEqual(['cancelled', 'succeeded']);
});

test('parallel branches each get their own result, and wait queues for a busy site', async () => {
  const build = start(
    `parallel first: { ${job(alpha, 'gate')} }, other: { ${job(beta, 'gate')} }, second: {
      input message: 'Go on?'
      [${job(alpha, 'quick', 'failOnError: false,')}, ${job(alpha, 'quick', "wait: '10m',")}]
    }`,
    both,
  );
  await build.untilPrinted('alpha is running');
  await build.untilPrinted('beta is running');
  build.approve();
  await build.untilPrinted('[second] waiting:');
  for (const site of [alpha, beta]) await site.asOwner('touch open');
  expect(expectResult(await build.finished, 'SUCCESS').returned).toMatchObject({
    first: { site: 'alpha', steps: [{ type: 'command' }] },
    other: { site: 'beta', steps: [{ type: 'command' }] },
    second: [{ status: 'busy', exitCode: 75 }, { status: 'succeeded' }],
  });
});

test('no other user can read the job file, and an abort before the CLI starts removes it', async () => {
  const build = start(job(alpha, 'hang'), { pauseAfter: 'writeFile' });
  await build.untilPrinted('Paused after writeFile');
  const file = await server.sh(`grep -rl s3cret ${WORKSPACES}`);
  const asOutsider = (...command) => server.run(command, { user: 'outsider' });
  expect((await asOutsider('ls', `${WORKSPACES}/deploy@tmp`)).stdout).toContain('siterun-');
  expect((await asOutsider('cat', file)).stderr).toContain('Permission denied');
  build.abort();
  expect(expectResult(await build.finished, 'ABORTED').console).not.toContain('alpha: job');
});

test("while the job runs, its secrets are in no file of the agent's and in no process's arguments", async () => {
  const build = start(job(alpha, 'gate'));
  await build.untilPrinted('alpha is running');
  const found = await server.run(['grep', '-rl', 's3cret', '/home/jenkins', '/tmp']);
  const { stdout: commandLines } = await server.run(['ps', '-eww', '-o', 'args']);
  await alpha.asOwner('touch open');
  expectResult(await build.finished, 'SUCCESS');
  expect(found).toMatchObject({ stdout: '', exitCode: 1 });
  expect(commandLines).toContain('cli.cjs run');
  expect(commandLines).not.toContain('s3cret');
});

test("the job's own timeout fails the build", async () => {
  const build = await run(job(alpha, 'hang', "timeout: '1s',"));
  expect(expectResult(build, 'FAILURE').error).toContain('timed-out (TIMED_OUT)');
});

test('a CLI that dies without a result fails the build', async () => {
  const build = start(job(alpha, 'hang'));
  await build.untilPrinted('alpha is running');
  await server.sh(`kill -KILL "$(pgrep -u jenkins -f 'cli[.]cjs run')"`);
  const { error } = expectResult(await build.finished, 'FAILURE');
  expect(error).toContain('The CLI ended without a result (status 137)');
  await server.until('! pgrep -u alpha');
});
