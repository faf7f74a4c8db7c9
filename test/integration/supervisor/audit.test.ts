import { expect, test } from 'vitest';
import { command, outputOf, scripts } from '../../support/server.ts';
import { inSeconds } from '../../support/signer.ts';
import { useServer } from '../../support/use-server.ts';

const server = await useServer();
const MARK = { steps: [command('mark')] };
const marking = scripts({
  mark: 'touch mark',
  hold: 'touch held; until [ -e go ]; do sleep 0.05; done',
});

test('admission, outcome and refusal are logged with caller, key, job, origin, steps and revision', async () => {
  const repository = await server.addRepository('audited');
  const revision = await repository.commit('touch a');
  const site = await server.addSite({ git: { url: repository.url } });
  const origin = { url: 'https://ci.example.org/job/a/7/', job: 'a', user: 'pat' };
  const steps = [{ type: 'git', ref: 'main' }];
  const envelope = site.sign({ steps, origin });
  const { id } = await site.send(envelope);
  await site.send(envelope);
  await site.send('junk');
  const who = {
    version: 1,
    site: site.name,
    caller: 'jenkins',
    callerUid: 1000,
    id,
    key: 'pipeline',
    origin,
  };
  expect(await site.audit()).toMatchObject([
    { event: 'started', ...who, owner: site.owner, steps },
    { event: 'repair-started', id, occasion: 'after-step' },
    { event: 'repair-finished', id, status: 'succeeded' },
    {
      event: 'finished',
      ...who,
      status: 'succeeded',
      revision,
      steps: [{ type: 'git', changed: true }],
    },
    { event: 'refused', ...who, error: { code: 'JOB_REPLAYED' } },
    { event: 'refused', caller: 'jenkins', error: { code: 'JOB_MALFORMED' } },
  ]);
  expect(
    await server.sh(`stat -c '%U %a' /var/log/siterun /var/log/siterun/${site.name}.jsonl`),
  ).toBe('root 700\nroot 600');
});

test('each repair and root command of a deploy is logged, with what it came to', async () => {
  const repository = await server.addRepository('reloaded');
  await repository.commit('touch a');
  const [stop, start, php] = ['stop', 'start', 'php'].map((word) => [['/bin/echo', word]]);
  const site = await server.addSite({
    layout: 'releases',
    git: { url: repository.url },
    reload: { stop, start, php, broken: [['/bin/false']] },
    commands: { migrate: ['true'] },
    deploy: { migrate: 'migrate', pause: ['stop'], resume: ['start'], reload: ['php'] },
  });
  const { id } = await site.run([
    { type: 'deploy', ref: 'main' },
    { type: 'reload', name: 'broken' },
  ]);
  const records = (await site.audit()).slice(1, -1);
  const both = (kind, about, outcome = { status: 'succeeded' }) => [
    { event: `${kind}-started`, id, caller: 'jenkins', key: 'pipeline', ...about },
    { event: `${kind}-finished`, id, ...about, ...outcome },
  ];
  expect(records).toMatchObject([
    ...both('repair', { occasion: 'request' }, { entries: expect.any(Number), skipped: 0 }),
    ...both('reload', { name: 'stop', commands: stop }),
    ...both('repair', { occasion: 'request' }),
    ...both('reload', { name: 'php', commands: php }),
    ...both('reload', { name: 'start', commands: start }),
    ...both('reload', { name: 'broken' }, { status: 'failed', error: { code: 'STEP_FAILED' } }),
  ]);
  expect((await server.sh(`siterun log ${site.name}`)).split('\n')).toHaveLength(2);
  const { lastJob } = JSON.parse(await server.sh(`siterun site show ${site.name} --json`));
  expect(lastJob).toMatchObject({ id, status: 'failed' });
});

test('the start is in the log while the first step runs', async () => {
  const site = await server.addSite(marking);
  const running = site.ok(command('hold'));
  await server.until(`test -e ${site.root}/held`);
  expect(await site.audit()).toMatchObject([{ event: 'started' }]);
  await site.asOwner('touch go');
  await running;
});

test.each([
  ['/var/log/siterun', 'AUDIT_UNWRITABLE'],
  ['/var/lib/siterun/replay', 'STATE_UNUSABLE'],
  ['/var/lib/siterun/locks', 'STATE_UNUSABLE'],
])('a full disk under %s is a clear refusal, and space is the whole cure', async (folder, code) => {
  const site = await server.addSite(marking);
  await server.sh(
    `mount -t tmpfs -o size=64k,mode=700 small ${folder}; cat /dev/zero >${folder}/filler 2>/dev/null || :`,
  );
  try {
    const result = await site.run(MARK.steps);
    expect(result).toMatchObject({
      exit: 78,
      status: 'refused',
      error: { code, message: expect.stringMatching(/ENOSPC.*Free some space/) },
    });
    expect(await server.exists(`${site.root}/mark`)).toBe(false);
    await server.sh(`rm ${folder}/filler`);
    await site.ok(MARK.steps);
    expect((await site.audit()).at(-1).status).toBe('succeeded');
  } finally {
    await server.sh(`umount ${folder}`);
  }
});

test('a record that only half fits is taken back', async () => {
  const site = await server.addSite(marking);
  const log = `/var/log/siterun/${site.name}.jsonl`;
  await server.sh(
    `mount -t tmpfs -o size=4k,mode=700 small /var/log/siterun; printf '{"pad":"%04000d"}\\n' 0 >${log}`,
  );
  try {
    expect((await site.run(MARK.steps)).error.code).toBe('AUDIT_UNWRITABLE');
    expect(await site.audit()).toHaveLength(1);
  } finally {
    await server.sh('umount /var/log/siterun');
  }
});

test('refusals stop being logged at 100 an hour, and jobs do not', async () => {
  const site = await server.addSite(marking);
  const counter = `/var/lib/siterun/refusals/${site.name}_signed`;
  // Not across the turn of an hour, which would start the count anew.
  await server.until('[ $(date -u +%M) != 59 ]', 70);
  await server.sh(`truncate -s 98 ${counter}`);
  const huge = { type: 'drush', command: 'php:eval', args: Array(20).fill('x'.repeat(30_000)) };
  for (let count = 0; count < 4; count++) await site.send(site.sign({ steps: [huge] }));
  await site.ok(MARK.steps);
  const records = await site.audit();
  expect(records.map(({ event, lastThisHour }) => lastThisHour ?? event)).toEqual([
    'refused',
    true,
    'started',
    'repair-started',
    'repair-finished',
    'finished',
  ]);
  expect(JSON.stringify(records[0]).length).toBeLessThan(2000);
  await site.send('junk, which has a count of its own');
  await server.sh(`touch -d '1 hour ago' ${counter}`);
  await site.send(site.sign({ steps: [huge] }));
  expect(await site.audit()).toHaveLength(8);
});

test('values from passEnv reach no event and no log, even in pieces', async () => {
  const leak = `printf 'a hun'; sleep 0.3; printf 'ter\\033[0m2 b\\n'; echo "$PEM" | sed 's/^/  /' >&2; exit 1`;
  const site = await server.addSite({
    commands: { leak: ['sh', '-c', leak, 'hunter2'] },
    passEnv: ['TOKEN', 'PEM'],
  });
  const env = { TOKEN: 'hunter2', PEM: 'first-secret-line\nsecond-secret-line' };
  const steps = [command('leak'), { type: 'drush', command: 'cache:clear', args: ['hunter2'] }];
  const result = await site.send(site.sign({ steps, env, origin: { job: 'hunter2' } }));
  expect(outputOf(result)).toContain('**** b');
  const records = await site.audit();
  expect(records[0].env).toEqual(['TOKEN', 'PEM']);
  expect(JSON.stringify([result, records])).not.toMatch(/hunter2|secret-line/);
});

test("a variable's value does not mask a step's type", async () => {
  const site = await server.addSite({ passEnv: ['ACTION'] });
  await site.send(site.sign({ steps: [{ type: 'status' }], env: { ACTION: 'status' } }));
  expect((await site.audit())[0]).toMatchObject({ event: 'started', steps: [{ type: 'status' }] });
});

test('no event or log shows passwords among Drush options, or a secret that a refusal would quote', async () => {
  const site = await server.addSite({
    drush: { allow: { 'site:install': ['account-pass', 'type'] } },
    passEnv: ['TOKEN'],
  });
  const env = { TOKEN: 'say "hunter2"' };
  const install = {
    type: 'drush',
    command: 'site:install',
    options: { 'account-pass': 48151623, type: env.TOKEN },
  };
  const results = [
    await site.send(site.sign({ steps: [install], env, dryRun: true })),
    await site.send(
      site.sign({ steps: [{ type: 'drush', command: 'deploy', uri: env.TOKEN }], env }),
    ),
  ];
  expect(results.map(({ exit }) => exit)).toEqual([0, 77]);
  expect(JSON.stringify([results, await site.audit()])).not.toMatch(/hunter2|48151623/);
});

test('siterun log shows a table over rotated files, and filters by job and time', async () => {
  const site = await server.addSite(marking);
  const rotate = () => server.sh('logrotate --force /etc/logrotate.d/siterun');
  const ids = [];
  for (let count = 0; count < 3; count++) {
    if (count > 0) await rotate();
    ids.push((await site.ok(MARK.steps)).id);
  }
  await server.sh(`printf '{"torn' >>/var/log/siterun/${site.name}.jsonl`);
  const between = inSeconds(0);
  await site.send('junk');
  expect(await server.sh(`cd /var/log/siterun; echo ${site.name}.*`)).toMatch(
    /jsonl \S+jsonl.1 \S+jsonl.2.gz$/,
  );

  const log = async (flags) => (await server.sh(`siterun log ${site.name} ${flags}`)).split('\n');
  expect(await log('--since 1d')).toEqual([
    expect.stringMatching(/^TIME \(UTC\) +JOB +CALLER +KEY +OUTCOME/),
    ...ids.map((id) =>
      expect.stringMatching(`${id.slice(0, 8)} +jenkins +pipeline +succeeded .* command mark$`),
    ),
    expect.stringContaining('refused JOB_MALFORMED'),
  ]);
  expect(
    (await log(`--job ${ids[0].slice(0, 8)} --json`)).map((line) => JSON.parse(line).event),
  ).toEqual(['started', 'repair-started', 'repair-finished', 'finished']);
  expect(await log(`--since ${between}`)).toHaveLength(2);
  expect(await log(`--until ${between}`)).toHaveLength(4);
  expect((await server.run(['siterun', 'log', site.name])).stderr).toContain(
    'line 5: not a record',
  );
});
