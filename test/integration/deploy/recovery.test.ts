import { expect, test } from 'vitest';
import { command } from '../../support/server.ts';
import { useServer } from '../../support/use-server.ts';
import { addMailboxSite } from '../mailbox/sites.ts';
import { addFileSite } from './file-site.ts';
import { DEPLOY, detailsOf, STATUS } from './web.ts';

const server = await useServer();
const recover = (...words) => server.run(['siterun', 'recover', ...words]);
const pause = (seconds) => server.sh(`sleep ${seconds}`);

test.concurrent(
  'an undo outlasts further cancels, keeps the lock, and is followed to its end',
  async () => {
    const site = await addFileSite(server, { layout: 'in-place' });
    await site.atHome('touch hold-clear');
    const { running } = await site.deployUntil('migrate');
    expect(detailsOf(await site.ok(STATUS))).toMatchObject({
      state: 'running',
      stage: 'migrate',
      maintenance: true,
    });
    await site.cancel();
    await site.reached('clear');
    await site.cancel();
    await server.sh(`kill -TERM $(pgrep -f '[h]elper.cjs run ${site.name}$')`);
    expect((await site.run(command('nothing'))).error.code).toBe('SITE_BUSY');
    expect(detailsOf(await site.ok(STATUS)).state).toBe('recovering');
    // Longer than a caller waits for any other job that it has cancelled.
    await pause(32);
    await site.atHome('rm hold-clear');

    const result = await running;
    expect(result).toMatchObject({ exit: 130, status: 'cancelled' });
    expect(detailsOf(result)).toMatchObject({ state: 'undone', maintenance: false });
    expect([await site.editions(), await site.timesRun('clear')]).toEqual(['1 1 open', 1]);
    expect(await site.told('failures')).toMatchObject([
      {
        id: result.id,
        status: 'cancelled',
        steps: [{ type: 'deploy', details: { state: 'undone' } }],
      },
    ]);
  },
);

test.concurrent('a cancel does not interrupt the undo of a deploy that had failed', async () => {
  const site = await addFileSite(server);
  await site.atHome('touch fail-migrate');
  const { running } = await site.deployUntil('load');
  await site.cancel();
  await pause(1);
  await site.atHome('rm hold-load');
  expect(detailsOf(await running).state).toBe('undone');
  expect([await site.editions(), await site.timesRun('load')]).toEqual(['1 1 open', 1]);
});

test.concurrent('limits.recovery ends an undo that hangs, and recover takes it up', async () => {
  const site = await addFileSite(server, { limits: { recovery: '2s' } });
  await site.atHome('touch hold-load');
  const { running } = await site.deployUntil('migrate');
  await site.cancel();
  const result = await running;
  expect(result.exit).toBe(130);
  expect(result.error.message).toMatch(/unfinished.*It is in maintenance.*siterun recover/);
  expect(result.warnings).toContainEqual(expect.stringContaining('limits.recovery'));
  expect(await site.told('failures')).toMatchObject([
    { steps: [{ details: { state: 'unfinished' } }] },
  ]);
  await site.atHome('rm hold-load');
  expect((await recover(site.name)).exitCode).toBe(0);
  expect(await site.editions()).toBe('1 1 open');
  expect((await recover(site.name)).stdout).toContain('nothing to recover');
});

test.concurrent(
  "a job whose timeout is shorter than another's undo makes that undo once",
  async () => {
    const site = await addFileSite(server);
    await site.crashIn('clear');
    await site.atHome('touch hold-clear; : >log');
    const running = site.run(command('nothing'), { timeout: '3s' });
    await site.reached('clear');
    await pause(9);
    await site.atHome('rm hold-clear');
    expect((await running).exit).toBe(124);
    expect([await site.editions(), await site.timesRun('clear')]).toEqual(['2 2 open', 1]);
    expect(await site.told('successes')).toMatchObject([{ steps: [{ type: 'deploy' }] }]);
  },
);

test.concurrent('no job touches the undo of a worker that has lost its helper', async () => {
  const site = await addFileSite(server, { layout: 'in-place' });
  await site.atHome('touch hold-clear');
  const { running } = await site.deployUntil('dump');
  await site.killHelper();
  await site.reached('clear');
  expect((await running).error.code).toBe('HELPER_LOST');
  expect(detailsOf(await site.ok(STATUS)).state).toBe('recovering');
  expect((await site.run(command('unknown'))).exit).toBe(77);
  expect((await site.run(command('nothing'))).error.message).toContain('lost its helper');

  const queued = site.run(command('nothing'), { wait: '1m' });
  await site.atHome('rm hold-clear');
  expect((await queued).exit).toBe(0);
  expect([await site.editions(), await site.timesRun('clear')]).toEqual(['1 1 open', 1]);
  expect(await site.told('failures')).toMatchObject([{ error: { code: 'HELPER_LOST' } }]);
});

test('recover sees to every stranded site, and unattended it gives up after five attempts', async () => {
  const [stuck, other] = [await addFileSite(server), await addFileSite(server)];
  for (const site of [stuck, other]) await site.crashIn('migrate');
  await stuck.atHome('touch fail-load');
  const exits = [];
  for (let round = 0; round < 6; round++) exits.push((await recover('--unattended')).exitCode);
  expect(exits).toEqual([1, 1, 1, 1, 1, 0]);
  expect(await recover('--unattended')).toMatchObject({ stdout: '', stderr: '' });
  expect([await stuck.editions(), await other.editions()]).toEqual(['2 2 closed', '1 1 open']);

  const killed = (await other.audit()).find(({ event }) => event === 'interrupted');
  expect(await other.told('failures')).toMatchObject([
    {
      id: killed.id,
      site: other.name,
      status: 'failed',
      steps: [{ details: { state: 'undone' } }],
    },
  ]);
  await stuck.atHome('rm fail-load');
  expect((await recover()).exitCode).toBe(0);
  expect(await stuck.editions()).toBe('1 1 open');
});

test('unattended, a migration that had ended is not thrown away for a service that is late', async () => {
  const site = await addFileSite(server);
  await site.crashIn('clear');
  await site.atHome('touch fail-clear');
  expect((await recover('--unattended', site.name)).exitCode).toBe(1);
  await site.atHome('rm fail-clear');
  expect((await recover('--unattended', site.name)).exitCode).toBe(0);
  expect([await site.editions(), await site.timesRun('load')]).toEqual(['2 2 open', 0]);
});

test('the caller of a worker that is killed hears that the site may be closed', async () => {
  const site = await addFileSite(server);
  const { running } = await site.deployUntil('migrate');
  await server.sh(`pkill -KILL -u ${site.owner}`);
  expect((await running).error.message).toContain(`closed. Run: sudo siterun recover ${site.name}`);
});

test('unattended, a backup is not loaded a day later unless the site is known to be closed', async () => {
  const site = await addFileSite(server);
  await site.crashIn('migrate');
  await site.atHome(`sed -i -E 's/"startedAt":"[0-9]+/"startedAt":"2020/' ../journal.json`);
  expect((await recover('--unattended')).stderr).toContain('Nothing proves');
  expect(await site.timesRun('load')).toBe(0);
  await recover(site.name);
  expect(await site.editions()).toBe('1 1 open');
});

test("a mailbox's handler puts a site right when it starts", async () => {
  async function add(policy, name) {
    const site = await addMailboxSite(server, { ...policy, sudo: true }, name);
    return { ...site, run: site.throughSudo };
  }
  const site = await addFileSite(server, {}, add);
  await site.crashIn('migrate');
  expect((await site.once()).exitCode).toBe(0);
  expect(await site.editions()).toBe('1 1 open');
  expect((await site.log()).at(-1)).toMatchObject({ key: 'handler', status: 'succeeded' });
});

test('onSuccess reads the result, and its failure is a warning', async () => {
  const site = await addFileSite(server);
  await site.ok(DEPLOY, { dryRun: true });
  await site.atHome('touch fail-succeeded');
  const { id, revision, warnings } = await site.ok(DEPLOY);
  expect(warnings).toContainEqual(
    expect.stringContaining('deploy.onSuccess: The command "succeeded"'),
  );
  expect(await site.told('successes')).toMatchObject([
    { event: 'result', id, revision, status: 'succeeded' },
  ]);
  const { error } = await site.run({ type: 'rollback', to: '20200101-000000-0000' });
  expect(await site.told('failures')).toMatchObject([{ error }]);
});

test('the next job clears the packs that an aborted fetch left', async () => {
  const site = await addFileSite(server);
  const packs = `${site.work}/repository.git/objects/pack`;
  // It passes on the start of a pack, and no more.
  await site.atHome(
    `printf '#!/bin/sh\\n"$@" | head -c 900000; sleep 600\\n' >stall; chmod +x stall`,
  );
  await site.atHome(`git --git-dir=../repository.git config fetch.unpackLimit 1
    printf '[uploadpack]\\npackObjectsHook = %s/stall\\n' $PWD >.gitconfig`);
  await site.repository.commit('head -c 2000000 /dev/urandom >large');
  const running = site.run(DEPLOY);
  await server.until(`ls ${packs}/tmp_pack_*`);
  await site.cancel();
  expect(detailsOf(await running).state).toBe('untouched');
  await site.atHome('rm .gitconfig');
  await site.ok(DEPLOY);
  expect(await server.sh(`ls -A ${packs}`)).not.toContain('tmp');
});
