import { expect, test } from 'vitest';
import { command, outcomeOf, printed, queued, scripts } from '../../support/server.ts';
import { inSeconds } from '../../support/signer.ts';
import { useServer } from '../../support/use-server.ts';

const server = await useServer();
const policy = scripts({
  hold: 'touch held; until [ -e go ]; do sleep 0.05; done; rm held go',
  mark: 'echo $SITERUN_JOB_ID >>runs',
});
const [one, two] = [await server.addSite(policy), await server.addSite(policy)];
const MARK = { steps: [command('mark')] };

/** Starts a job that stays in its step, and returns the function that lets it finish. */
async function hold(site) {
  const running = site.ok(command('hold'));
  await server.until(`test -e ${site.root}/held`);
  return async () => {
    await site.asOwner('touch go');
    return running;
  };
}

/** Sends a job and resolves once the helper has said what it waits for. */
async function queue(site, fields) {
  const running = site.helper({ input: site.sign({ ...MARK, wait: '5m', ...fields }) });
  const [, message] = await printed(running, /"event":"waiting","message":"(.*)"/);
  return { message, ended: running.then(outcomeOf) };
}

test('a busy site answers 75, names the holder and does not use the job up; its neighbour runs', async () => {
  const release = await hold(one);
  const envelope = one.sign(MARK);
  const [first, second] = [await one.send(envelope), await one.send(envelope)];
  await two.ok(command('mark'));
  const holder = await release();
  // The second refusal shows that the first did not free the holder's lock.
  for (const result of [first, second]) {
    expect(result).toMatchObject({ exit: 75, status: 'busy', error: { code: 'SITE_BUSY' } });
    expect(result.error.message).toContain(`job ${holder.id} of jenkins (key pipeline) since 20`);
  }
  expect((await one.send(envelope)).exit).toBe(0);
});

test.each([
  ['NAME_NOT_IN_POLICY', { steps: [command('unknown')] }],
  ['DRUSH_NOT_ALLOWED', { steps: [{ type: 'drush', command: 'php:eval' }] }],
  ['STEP_NOT_ALLOWED', { steps: [{ type: 'git', ref: 'main' }] }],
  ['ENV_NOT_ALLOWED', { ...MARK, env: { TOKEN: 'x' }, wait: '5m' }],
])('a forbidden job for a busy site gets its refusal, %s, at once', async (code, job) => {
  const release = await hold(one);
  const result = await one.send(one.sign(job));
  await release();
  expect(result).toMatchObject({ exit: 77, error: { code } });
});

test('a command that is withdrawn while its job waits no longer runs', async ({
  onTestFinished,
}) => {
  onTestFinished(() => one.setPolicy({}));
  const release = await hold(one);
  const { ended } = await queue(one);
  await one.setPolicy({ commands: {} });
  await release();
  expect((await ended).error.code).toBe('NAME_NOT_IN_POLICY');
});

test('a job cannot put off its watchdog by asking to wait past its own expiry', async () => {
  const job = {
    steps: [command('hold')],
    wait: '999h',
    timeout: '100s',
    expiresAt: inSeconds(200),
  };
  const running = one.send(one.sign(job));
  await server.until(`test -e ${one.root}/held`);
  const [, seconds] = /timeout (\S+) cat/.exec(await server.sh("pgrep -anfx 'timeout \\S+ cat'"));
  await one.asOwner('touch go');
  expect((await running).exit).toBe(0);
  expect(Number(seconds)).toBeGreaterThan(100 + 30);
  expect(Number(seconds)).toBeLessThanOrEqual(200 + 100 + 30);
});

test('a timeout that is raised while a job waits does not let it outlive its watchdog', async () => {
  const site = await server.addSite(policy);
  const release = await hold(site);
  await site.setPolicy({ limits: { timeout: '2s' } });
  const { ended } = await queue(site, { steps: [command('hold')], timeout: '10s' });
  await site.setPolicy({ limits: { timeout: '1h' } });
  await release();
  expect((await ended).error).toMatchObject({
    code: 'TIMED_OUT',
    message: expect.stringContaining('after 2s'),
  });
});

test('a helper with no descriptors left for its worker ends with a result and a record', async () => {
  const release = await hold(one);
  const { ended } = await queue(one);
  await server.until(queued(1));
  await server.sh(`helper=$(($(ps -o ppid= -C flock)))
    prlimit --pid $helper --nofile=$(($(ls /proc/$helper/fd | wc -l) + 5))`);
  await release();
  const { steps, error } = await ended;
  expect(steps).toEqual([]);
  expect(error.message).toContain('/bin/sh could not start');
  expect((await one.audit()).at(-1)).toMatchObject({ error });
});

test('jobs that wait say for what, and run in the order in which they came', async () => {
  const release = await hold(one);
  await one.asOwner(': >runs');
  const waiting = [];
  for (let count = 1; count <= 4; count++) {
    waiting.push(await queue(one));
    await server.until(queued(count));
  }
  const holder = await release();
  const results = await Promise.all(waiting.map(({ ended }) => ended));
  expect(waiting[0].message).toContain(holder.id);
  expect(await one.asOwner('cat runs')).toBe(results.map(({ id }) => id).join('\n'));
});

test('a wait that runs out is busy', async () => {
  const release = await hold(one);
  const result = await one.run(command('mark'), { flags: ['--wait', '1s'] });
  await release();
  expect(result.exit).toBe(75);
  expect(result.shown).toContain(`waiting: The site ${one.name} is busy`);
});

test('a key that is withdrawn while its job waits no longer counts', async ({ onTestFinished }) => {
  onTestFinished(() => one.setPolicy({}));
  const release = await hold(one);
  const { ended } = await queue(one);
  await one.setPolicy({ keys: [] });
  await release();
  expect((await ended).error.code).toBe('SIGNATURE_INVALID');
});

test('a job can be cancelled while it waits, and is not used up', async () => {
  const release = await hold(one);
  const envelope = one.sign({ ...MARK, wait: '5m' });
  const cancelled = await one.send(`${envelope}\ncancel\n`);
  await release();
  expect(cancelled).toMatchObject({ exit: 130, steps: [] });
  expect((await one.send(envelope)).exit).toBe(0);
});

test("a waiting job's flock is in a session of its own, where no Ctrl-Z can stop it", async () => {
  const release = await hold(one);
  const { ended } = await queue(one);
  const waiter = `pgrep -f '^flock --timeout [1-9]'`;
  await server.until(waiter);
  const [pid, session] = (await server.sh(`ps -o pid=,sid= -p $(${waiter}) | xargs`)).split(' ');
  await release();
  expect((await ended).exit).toBe(0);
  expect(session).toBe(pid);
});

test('maxConcurrentJobs holds across sites', async ({ onTestFinished }) => {
  onTestFinished(() => server.sh('rm /etc/siterun/siterun.yaml'));
  await server.write('/etc/siterun/siterun.yaml', 'maxConcurrentJobs: 2');
  const three = await server.addSite(policy);
  const releases = [await hold(one), await hold(two)];
  expect(await three.run(command('mark'))).toMatchObject({
    exit: 75,
    error: { code: 'HOST_BUSY' },
  });
  const { message, ended } = await queue(three);
  expect(message).toContain('limit of 2 jobs');
  await releases[1]();
  expect((await ended).exit).toBe(0);
  await releases[0]();
});

test.each([
  ['at once', undefined],
  ['that all wait their turn', '10m'],
])('of 20 copies of one envelope %s, one runs', async (_, wait) => {
  await two.asOwner(': >runs');
  const envelope = two.sign({ ...MARK, wait });
  const results = await Promise.all(Array.from({ length: 20 }, () => two.send(envelope)));
  const ran = results.filter(({ exit }) => exit === 0);
  expect(ran).toHaveLength(1);
  expect(await two.asOwner('cat runs')).toBe(ran[0].id);
  expect(
    results.filter(({ error }) => /^(SITE_BUSY|JOB_REPLAYED)$/.test(error?.code)),
  ).toHaveLength(19);
});

test('a job that waits through an upgrade does not meet the new worker, and is not used up', async () => {
  const bundles = (files, edit) =>
    server.sh(`cd /usr/local/libexec/siterun; sed -i '${edit}' ${files}`);
  const release = await hold(one);
  const envelope = one.sign({ ...MARK, wait: '5m' });
  const running = one.helper({ input: envelope });
  await printed(running, /"event":"waiting"/);
  await bundles('worker.cjs helper.cjs compiler.cjs', 's/"[0-9a-f]\\{16\\}"/"later"/');
  await release();
  expect(outcomeOf(await running)).toMatchObject({ exit: 75, error: { code: 'HOST_BUSY' } });
  expect((await one.send(envelope)).exit).toBe(0);
});

test('a killed job is logged once, however many refusals come before the next job', async () => {
  const site = await server.addSite(policy);
  await server.write(`/var/lib/siterun/locks/${site.name}.lock`, '{"id":"killed"}');
  const refused = site.sign({ steps: [command('unknown')] });
  for (const input of [refused, refused, site.sign(MARK)]) await site.send(input);
  expect((await site.audit()).map(({ event }) => event).join(' ')).toBe(
    'refused refused interrupted started repair-started repair-finished finished',
  );
});
