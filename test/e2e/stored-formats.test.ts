// Never change these samples: they are what users have on disk. A new format gets new ones.
import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { useServer } from '../host/use-server.ts';

const sample = (name) => readFileSync(`test/fixtures/stored/${name}`, 'utf8');
const server = await useServer();
const site = await server.addSite({}, 'alpha');

test('a version 1 audit log is shown', async () => {
  await server.write('/var/log/siterun/alpha.jsonl.1', sample('v1-audit.jsonl'));
  expect(await server.sh('siterun log alpha')).toMatch(
    /jenkins +pipeline +succeeded .* git main\n.*refused JOB_REPLAYED/,
  );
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
