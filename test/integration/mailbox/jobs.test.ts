import { describe, expect, test } from 'vitest';
import { command, scripts } from '../../support/server.ts';
import { useServer } from '../../support/use-server.ts';
import { addMailboxSite } from './sites.ts';

const server = await useServer();
const STATUS = { type: 'status' };
const site = await addMailboxSite(server, {
  sudo: true,
  passEnv: ['TOKEN'],
  ...scripts({
    hello: 'id -un; echo "secret $TOKEN"; printf "\\033[2Jwarning\\n" >&2',
    fail: 'exit 3',
    hold: 'echo holding; until rm release 2>/dev/null; do sleep 0.05; done; echo released',
    stubborn: 'trap "" TERM; (setsid sleep 900 &); echo holding; sleep 901',
    note: 'echo $SITERUN_JOB_ID >>notes; sleep 0.3',
    flood: `yes ${'x'.repeat(999)} | head -c 70000000`,
  }),
});
const release = () => site.asOwner('touch release');
const stepsLeft = async () => (await server.run(['pgrep', '-u', site.owner, 'sleep'])).stdout;

describe('with a handler running', () => {
  test('a job prints and ends as it does through sudo, and leaves nothing', async () => {
    await site.serve();
    const steps = [command('hello'), command('fail'), STATUS];
    const job = { env: { TOKEN: 'hunter2' } };
    const [ours, theirs] = [await site.run(steps, job), await site.throughSudo(steps, job)];
    const plain = ({ id, shown, exit, status, error, steps, warnings }) => ({
      ...{ exit, status, error, warnings },
      steps: steps.map((step) => ({ ...step, durationMs: 0 })),
      shown: shown
        .replace(id, 'ID')
        .replace(/[\d.]+ s/g, '')
        .split('\n')
        .sort(),
    });
    expect(plain(ours)).toEqual(plain(theirs));
    expect(ours).toMatchObject({ exit: 1, error: { code: 'STEP_FAILED' } });
    for (const line of [site.owner, 'secret ****', '\\x1b[2Jwarning'])
      expect(ours.shown).toContain(`| ${line}\n`);
    await site.untilEmpty();

    const records = (await site.log()).filter(({ id }) => id === ours.id);
    expect(records.filter(({ event }) => !event.startsWith('repair-'))).toMatchObject([
      { event: 'started', caller: 'jenkins', key: 'pipeline', owner: site.owner },
      { event: 'finished', status: 'failed' },
    ]);
    expect(await server.read(`${site.work}/mailbox/replay/${site.name}.json`)).toContain(ours.id);
    expect(JSON.stringify(await site.audit())).not.toContain(ours.id);
  });

  test('every job command takes --mailbox', async () => {
    await site.serve();
    const through = ['--mailbox', site.mailbox];
    for (const verb of ['status', 'fix', 'check'])
      expect((await site.cli([verb, site.name, ...through])).exitCode, verb).toBe(0);
    const drush = await site.cli(['drush', site.name, ...through, '--', 'php:eval']);
    expect(drush).toMatchObject({ exitCode: 77, stderr: expect.stringMatching(/DRUSH_NOT_/) });
    await server.sh(`siterun status ${site.name} ${through.join(' ')}`);
    expect((await site.log()).at(-1)).toMatchObject({ caller: 'root', key: 'operator' });
    expect((await site.cli(['status', site.name, '--pickup', '5s'])).exitCode).toBe(64);
  });

  test('an envelope runs once, and only by the transport and on the host it was signed for', async () => {
    await site.serve();
    const through = ['--mailbox', site.mailbox];
    const sign = async (flags) =>
      (await site.cli(['sign', site.name, '-', ...flags], { input: 'steps: [type: status]' }))
        .stdout;
    const submit = async (input, flags) =>
      JSON.parse((await site.cli(['submit', '-', '--json', ...flags], { input })).stdout).error
        ?.code;
    const envelope = await sign(through);
    expect(await submit(envelope, [])).toBe('WRONG_TRANSPORT');
    expect(await submit(envelope, through)).toBeUndefined();
    expect(await submit(envelope, through)).toBe('JOB_REPLAYED');
    expect(await submit(await sign([]), through)).toBe('WRONG_TRANSPORT');
    expect(await submit(await sign([...through, '--host', 'web2']), through)).toBe('WRONG_HOST');
  });

  test('an artifact arrives whole', async () => {
    const other = await addMailboxSite(server);
    await other.serve();
    await server.sh('mkdir -p /srv/build/a; head -c 5M /dev/urandom >/srv/build/a/large');
    await other.ok({ type: 'artifact' }, { flags: ['--artifact', '/srv/build'] });
    expect(await server.sh(`diff -r /srv/build ${other.root} && echo same`)).toBe('same');
    await other.untilEmpty();
  });

  test('output is live, and a second job is busy or waits its turn', async () => {
    await site.serve();
    const first = await site.start(command('hold'));
    await first.printed(/holding/);
    await site.ok(STATUS);
    expect(await site.run(command('hello'))).toMatchObject({
      exit: 75,
      error: { code: 'SITE_BUSY', message: expect.stringContaining('of jenkins (key pipeline)') },
    });
    const second = await site.start(STATUS, ['--wait', '1m']);
    await second.printed(/waiting: The site/);
    await release();
    expect((await first.ended).stdout).toContain('released');
    expect((await second.ended).exitCode).toBe(0);
  });

  test('a mailbox job and a sudo job never overlap, whichever is first', async () => {
    await site.serve();
    const mailboxJob = await site.start(command('hold'));
    await mailboxJob.printed(/holding/);
    expect((await site.throughSudo(command('hello'))).error.code).toBe('SITE_BUSY');
    const sudoJob = site.throughSudo(command('hold'), { wait: '1m' });
    await server.until(`pgrep -u root -f '^flock --timeout [1-9]'`);
    await release();
    expect((await mailboxJob.ended).exitCode).toBe(0);

    await server.until(`pgrep -u ${site.owner} -f 'echo [h]olding'`);
    expect((await site.run(command('hello'))).error.message).toContain('by the other transport');
    await release();
    expect((await sudoJob).exit).toBe(0);
  });

  test('a cancel ends every process of the job', async () => {
    await site.serve();
    const job = await site.start(command('stubborn'));
    await job.printed(/holding/);
    await job.signal('TERM');
    expect(await job.ended).toMatchObject({
      exitCode: 130,
      stderr: expect.stringContaining('Cancelled by the caller'),
    });
    expect(await stepsLeft()).toBe('');
    await site.untilEmpty();
  });

  test('a timeout stops the job', async () => {
    await site.serve();
    const result = await site.run(command('hold'), { timeout: '1s' });
    expect(result).toMatchObject({ exit: 124, status: 'timed-out' });
    expect(await stepsLeft()).toBe('');
  });

  test('a flood of output cannot fill the mailbox', async () => {
    await site.serve();
    const { warnings, shown } = await site.ok(command('flood'));
    expect(warnings).toEqual([expect.stringContaining('64 MiB')]);
    expect(shown.length).toBeLessThan(68_000_000);
  });
});

describe('with none running', () => {
  test('the caller says so, and withdraws the request', async () => {
    const { exit, error } = await site.run(command('note'), { flags: ['--pickup', '1s'] });
    expect([exit, error.code]).toEqual([75, 'NO_HANDLER']);
    expect(error.message).toMatch(/within 1s.*withdrawn.*siterun mailbox serve box/);
    expect(await site.files()).toBe('');
  });

  test('the caller says that it waits, and a cancel withdraws the request too', async () => {
    const job = await site.start(command('note'));
    await job.printed(/waiting: No handler/);
    expect(await site.files()).toMatch(/requests\/.*\.job$/);
    await job.signal('INT');
    expect((await job.ended).exitCode).toBe(130);
    expect(await site.files()).toBe('');
  });

  test('--once runs the waiting requests in turn, oldest first, and prints nothing', async () => {
    const jobs = [];
    for (const count of [1, 2, 3]) {
      jobs.push(site.run(command('note')));
      await server.until(`[ $(ls ${site.mailbox}/requests/*.job | wc -l) = ${count} ]`);
    }
    expect(await site.once()).toMatchObject({ exitCode: 0, stdout: '', stderr: '' });
    const results = await Promise.all(jobs);
    expect(await site.asRoot('cat notes')).toBe(results.map(({ id }) => id).join('\n'));
    // In case the last caller was slow with its receipt.
    await site.once();
    expect(await site.files()).toBe('');
  });
});
