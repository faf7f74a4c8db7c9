// What operators see of a site that is not simply ready, and how their commands keep apart.
import { expect, test } from 'vitest';
import { CHECK, command, FIX, queued } from '../../support/server.ts';
import { useServer } from '../../support/use-server.ts';
import { addFileSite } from '../deploy/file-site.ts';
import { DEPLOY, detailsOf, ROLLBACK, STATUS } from '../deploy/web.ts';
import { addMailboxSite } from '../mailbox/sites.ts';
import { doctorOf } from './doctor/patient.ts';

const server = await useServer();
const { examine } = doctorOf(server);
const siterun = (...words) => server.run(['siterun', ...words]);

/** The state in `site list` and `site show`, and doctor's findings about it. */
async function seen({ name }) {
  const listed = new RegExp(`^${name} +(\\S+)`, 'm').exec(await server.sh('siterun site list'))[1];
  expect(JSON.parse(await server.sh(`siterun site show ${name} --json`)).state).toBe(listed);
  const { findings } = await examine([name]);
  const own = findings.filter(({ id }) => /^(site|clock)-/.test(id));
  return {
    listed,
    found: own.map(({ id, severity }) => `${id} ${severity}`),
    cure: own[0]?.cure[0],
  };
}

test('a deploy shows as closed, then recovering, and once killed as an error with its cure', async () => {
  const site = await addFileSite(server);
  await site.atHome('touch hold-load');
  const { running } = await site.deployUntil('migrate');
  expect(await seen(site)).toMatchObject({ listed: 'closed', found: ['site-closed warning'] });
  await site.cancel();
  await site.reached('load');
  expect(await seen(site)).toMatchObject({
    listed: 'recovering',
    found: ['site-recovering warning'],
  });
  await server.sh(`pkill -KILL -u ${site.owner}`);
  await running;
  await site.atHome('rm hold-load');

  const stranded = await seen(site);
  expect(stranded).toMatchObject({ listed: 'unfinished', found: ['site-unfinished error'] });
  await server.sh(stranded.cure);
  expect(await seen(site)).toMatchObject({ listed: 'ready', found: [] });
  expect(await site.editions()).toBe('1 1 open');
});

test.each([
  [
    'a gate that no deploy answers for',
    ({ name }) => `echo {} >/var/lib/siterun/gates/${name}/lock`,
    'site-closed',
  ],
  [
    'a clock that was set ahead',
    ({ name }) =>
      `echo '{"version":1,"forgottenUpTo":4102444800000,"jobs":{}}' >/var/lib/siterun/replay/${name}.json`,
    'clock-ahead',
  ],
])('%s is an error, which its cure ends', async (_, fault, id) => {
  const site = await server.addSite();
  await server.sh(fault(site));
  const { found, cure } = await seen(site);
  expect(found).toEqual([`${id} error`]);
  await server.sh(cure);
  expect(await seen(site)).toMatchObject({ listed: 'ready', found: [] });
});

test.each(['null', '[1', '{"kind":"\\u001b[2J","begun":7,"worker":1}'])(
  'the journal %s is shown as unfinished',
  async (text) => {
    const site = await server.addSite();
    await server.write(`${site.work}/journal.json`, text, { user: site.owner });
    expect((await seen(site)).listed).toBe('unfinished');
  },
);

test('a freeze refuses what would change the site, even a job that was queued', async () => {
  const site = await addFileSite(server);
  const { running } = await site.deployUntil('build');
  const waiting = site.run(DEPLOY, { wait: '1m' });
  await server.until(queued(1));
  const reason = 'Sale $(until) "Monday"';
  await server.run(['siterun', 'freeze', site.name, '--reason', reason], {
    env: { SUDO_USER: 'dev', SUDO_UID: '1001' },
  });
  await site.atHome('rm hold-build');
  expect((await running).exit).toBe(0);

  for (const refused of [
    await waiting,
    await site.run(FIX),
    await site.run([STATUS, command('nothing')]),
  ]) {
    expect(refused).toMatchObject({ exit: 77, error: { code: 'SITE_FROZEN' } });
    expect(refused.error.message).toMatch(/^dev froze file\d+ at 20\S+, with/);
    expect(refused.error.message).toContain(reason);
  }
  for (const step of [STATUS, CHECK, ROLLBACK])
    expect((await site.ok(step)).warnings[0]).toContain(reason);
  await site.ok(DEPLOY, { dryRun: true });
  expect((await siterun('deploy', site.name, '--ref', 'main')).exitCode).toBe(0);
  expect(await seen(site)).toMatchObject({ listed: 'frozen', found: ['site-frozen warning'] });

  await server.sh(`siterun unfreeze ${site.name}`);
  await site.ok(FIX);
  expect((await site.audit()).filter(({ event }) => event.endsWith('frozen'))).toMatchObject([
    { event: 'frozen', caller: 'dev', reason },
    { event: 'unfrozen', caller: 'root' },
  ]);
  expect(await server.sh(`siterun log ${site.name}`)).toMatch(/dev +- +frozen .*Sale[^]*unfrozen/);
});

test('a freeze holds in a mailbox too, and only root makes or ends one', async () => {
  const site = await addMailboxSite(server);
  await site.serve();
  await server.sh(`siterun freeze ${site.name} --reason Audit`);
  expect((await site.run(FIX)).error.message).toContain('with the reason: Audit');
  const asJenkins = (...words) => server.run(['siterun', ...words], { user: 'jenkins' });
  expect((await asJenkins('unfreeze', site.name)).exitCode).toBe(64);
  expect((await siterun('freeze', site.name, '--reason', 'two\nlines')).exitCode).toBe(64);
  expect((await siterun('freeze', 'nowhere', '--reason', 'x')).stderr).toContain('SITE_UNKNOWN');
});

test('a change of owner is refused during a deploy and after a killed one, and a key can still be withdrawn', async () => {
  const site = await addFileSite(server);
  await server.sh('useradd heir');
  const { running } = await site.deployUntil('migrate');
  const before = await server.read(site.policyFile);
  expect((await siterun('site', 'set', site.name, 'owner=heir')).stderr).toContain('SITE_BUSY');
  expect(await server.read(site.policyFile)).toBe(before);
  await server.sh(`siterun site set ${site.name} keys.pipeline.expires=2020-01-01`);

  await server.sh(`pkill -KILL -u ${site.owner}`);
  await running;
  expect((await siterun('site', 'set', site.name, 'owner=heir')).stderr).toContain(
    'DEPLOY_UNFINISHED',
  );
  await site.setPolicy({ owner: 'heir' });
  expect((await siterun('apply', site.name)).stderr).toContain('DEPLOY_UNFINISHED');
  await site.setPolicy({});
  await server.sh(`siterun recover ${site.name}`);
  expect(await site.editions()).toBe('1 1 open');
});

test('status runs beside a job, ends none of its processes, and is used up once', async () => {
  const site = await addFileSite(server);
  const { running } = await site.deployUntil('build');
  const envelope = site.sign({});
  const copies = await Promise.all([1, 2, 3, 4].map(() => site.send(envelope)));
  expect(copies.map(({ error }) => error?.code).sort()).toEqual([
    ...Array(3).fill('JOB_REPLAYED'),
    undefined,
  ]);
  expect(detailsOf(copies.find(({ exit }) => exit === 0))).toMatchObject({
    state: 'running',
    stage: 'build',
  });
  expect(detailsOf(await site.ok(STATUS, { wait: '1s' })).state).toBe('running');
  const patient = site.ok(STATUS, { wait: '1m' });
  await server.until(queued(1));
  await site.atHome('rm hold-build');
  expect((await patient).revision).toBe((await running).revision);
  expect((await site.audit()).map(({ event }) => event)).not.toContain('interrupted');
});
