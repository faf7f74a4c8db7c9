// Never change these samples: they are what users have on disk. A new format gets new ones.
import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { scripts } from '../support/server.ts';
import { useServer } from '../support/use-server.ts';

const sample = (name) => readFileSync(`test/fixtures/stored/${name}`, 'utf8');
const server = await useServer();
const site = await server.addSite({}, 'alpha');

test('a version 1 audit log is shown', async () => {
  await server.write('/var/log/siterun/alpha.jsonl.1', sample('v1-audit.jsonl'));
  expect(await server.sh('siterun log alpha')).toMatch(
    /jenkins +pipeline +succeeded .* git main\n.*refused JOB_REPLAYED/,
  );
});

test('a version 1 key signs a job', async () => {
  await server.write('/home/jenkins/v1.key', sample('v1-key'), { user: 'jenkins', mode: '600' });
  const keys = [{ name: 'sample', publicKey: sample('v1-key.pub').trim() }];
  const other = await server.addSite({ keys });
  const { stdout } = await other.cli(['status', other.name, '--key', '/home/jenkins/v1.key']);
  expect(stdout).toMatch(/key sample[^]*succeeded/);
});

test('a version 1 replay record still refuses its job', async () => {
  await server.write('/var/lib/siterun/replay/alpha.json', sample('v1-replay.json'));
  const [id] = Object.keys(JSON.parse(sample('v1-replay.json')).jobs);
  expect((await site.send(site.sign({ id }))).error.code).toBe('JOB_REPLAYED');
});

test('a version 1 policy applies, and status reads a version 1 record of a deploy', async () => {
  const record = JSON.parse(sample('v1-deployed.json'));
  await server.write(site.policyFile, sample('v1-policy.yaml'));
  const repository = await server.addRepository('alpha');
  const revision = await repository.commit('touch a');
  await server.sh(
    "siterun apply alpha; echo 'steps: [{ type: git, ref: main }]' | siterun run alpha -",
  );
  await server.write(
    `${site.work}/deployed.json`,
    sample('v1-deployed.json').replace(record.revision, revision),
  );
  const { steps } = JSON.parse(await server.sh('siterun status alpha --json'));
  expect(steps[0].details).toMatchObject({ ref: 'main', deployedAt: record.deployedAt });
});

test('a version 1 journal is undone, with a version 1 release record and backup', async () => {
  const [old, failed, backup] = [
    '20270105-100000-1a2b',
    '20270106-100000-5e6f',
    '20270105-100004-3c4d',
  ];
  const beta = await server.addSite({
    layout: 'releases',
    ...scripts({ dump: 'echo now', load: 'cat >~/loaded', nothing: 'true' }),
    deploy: {
      backup: 'dump',
      restore: 'load',
      maintenanceOn: 'nothing',
      maintenanceOff: 'nothing',
    },
  });
  await beta.asOwner(
    `mkdir -p releases/${old} releases/${failed}; ln -s releases/${failed} current`,
  );
  for (const [file, text] of [
    ['journal.json', sample('v1-journal.json')],
    ['releases.json', sample('v1-releases.json')],
    [`backups/${backup}.json`, sample('v1-backup.json')],
    [`backups/${backup}.dump`, 'data'],
  ]) {
    await server.write(`${beta.work}/${file}`, text, { user: beta.owner });
  }
  const { steps } = await beta.ok([{ type: 'rollback' }, { type: 'status' }]);
  expect(steps[1].details).toMatchObject({ releases: [{ id: old, state: 'live', ref: 'main' }] });
  expect(steps[1].details.backups).toContainEqual(
    expect.objectContaining({ id: backup, bytes: 4 }),
  );
  expect(await server.read(`${beta.work}/home/loaded`)).toBe('data');
});

test('a version 1 freeze holds', async () => {
  const frozen = await server.addSite();
  await server.write(`/var/lib/siterun/frozen/${frozen.name}.json`, sample('v1-freeze.json'));
  const { error } = await frozen.run({ type: 'permissions', mode: 'fix' });
  expect(error.message).toMatch(/^dev froze .* at 2027-01-05.*Sale until Monday/);
});
