import { describe, expect, test } from 'vitest';
import { command, scripts } from '../../support/server.ts';
import { inSeconds, makeKey, seal } from '../../support/signer.ts';
import { useServer } from '../../support/use-server.ts';
import { addMailboxSite, startHandler } from './sites.ts';

const server = await useServer();
const STATUS = { type: 'status' };

describe('the handler', () => {
  test('refuses or skips what is no good request, and goes on', async () => {
    const site = await addMailboxSite(server, scripts({ mark: 'touch ran' }));
    await site.serve();
    const good = (more) => site.sign({ steps: [command('mark')], ...more });
    const payload = site.payload({ transport: 'mailbox', steps: [command('mark')] });
    const artifact = { size: 1000, sha256: '0'.repeat(64) };
    const written = {
      half: [good().slice(0, 200), 'JOB_MALFORMED'],
      empty: ['', 'JOB_MISSING'],
      huge: ['x'.repeat(3_000_000), 'JOB_TOO_LARGE'],
      bare: [JSON.stringify(payload), 'JOB_MALFORMED'],
      unsigned: [JSON.stringify({ ...JSON.parse(good()), signatures: [] }), 'SIGNATURE_INVALID'],
      stranger: [seal(payload, makeKey()), 'SIGNATURE_INVALID'],
      ahead: [good({ issuedAt: inSeconds(120) }), 'JOB_NOT_YET_VALID'],
      behind: [good({ issuedAt: inSeconds(-400), expiresAt: inSeconds(-1) }), 'JOB_EXPIRED'],
      short: [
        `${good({ steps: [{ type: 'artifact' }], artifact, wait: '1m' })}abc`,
        'ARTIFACT_INVALID',
      ],
    };
    for (const [name, [text]] of Object.entries(written)) await site.leave(name, text);
    await server.sh(
      `cd ${site.mailbox}/requests; cat >whole.part
       ln -s whole.part link.job; ln -s /nowhere dangling.job; mkfifo fifo.job; mkdir folder.job
       cp whole.part two.part; ln two.part twice.job; install -m 600 whole.part closed.part
       mv closed.part closed.job; cp whole.part .hidden.job; cp whole.part $'odd\\n\\xff.job'`,
      { user: 'jenkins', input: good() },
    );
    const expected = {
      ...Object.fromEntries(Object.entries(written).map(([name, [, code]]) => [name, code])),
      ...{ link: 'JOB_MALFORMED', dangling: 'JOB_MALFORMED', fifo: 'JOB_MALFORMED' },
      ...{ folder: 'JOB_MALFORMED', twice: 'JOB_MALFORMED', closed: 'MAILBOX_UNUSABLE' },
    };
    for (const [name, code] of Object.entries(expected))
      expect((await site.answerTo(name)).error?.code, name).toBe(code);

    // None of them has had its receipt.
    await site.ok(STATUS);
    expect(await server.exists(`${site.root}/ran`)).toBe(false);
    await server.until(
      `[ $(ls ${site.mailbox}/responses | wc -l) = ${Object.keys(expected).length} ]`,
    );
    await server.sh(`cd ${site.mailbox}/requests; rm -r ./* .hidden.job`, { user: 'jenkins' });
    await site.untilEmpty();
  });

  test('takes a job from a clock that is ahead or behind within the stated skew', async () => {
    const site = await addMailboxSite(server);
    await site.serve();
    for (const [name, skew] of Object.entries({ ahead: 55, behind: -280 })) {
      await site.leave(
        name,
        site.sign({ issuedAt: inSeconds(skew), expiresAt: inSeconds(skew + 300) }),
      );
      expect((await site.answerTo(name)).status).toBe('succeeded');
    }
  });

  test('lets leftovers expire, and the next caller removes its own', async () => {
    const site = await addMailboxSite(server, scripts({ mark: 'touch ran' }));
    await site.leave('answered', site.sign());
    await site.once();
    await site.leave('unseen', site.sign({ steps: [command('mark')] }));
    await server.write(`${site.mailbox}/requests/torn.part`, 'x', { user: 'jenkins' });
    // No program can set a file's change time, so these two run with their clock three hours on.
    await server.write(
      '/srv/later.cjs',
      'const { now } = Date; Date.now = () => now() + 3 * 3600e3;',
    );
    const later =
      '/usr/local/libexec/siterun/node -r /srv/later.cjs /usr/local/libexec/siterun/cli.cjs';
    await server.sh(`${later} mailbox serve ${site.name} --once`, { user: site.owner });
    expect(await site.files()).not.toContain('responses');
    expect(await server.exists(`${site.root}/ran`)).toBe(false);
    await server.sh(`${later} submit - --mailbox ${site.mailbox} --pickup 1s || [ $? = 75 ]`, {
      user: 'jenkins',
      input: site.sign(),
    });
    expect(await site.files()).toBe('');
  });

  test('outlasts a mailbox that is away for a while, or full', async ({ onTestFinished }) => {
    await server.sh('mkdir /srv/small; mount -t tmpfs -o size=1m,mode=755 small /srv/small');
    const site = await addMailboxSite(server, { mailbox: '/srv/small/box' });
    const handler = await startHandler(server, site.owner, [site.name], onTestFinished);
    await server.sh('mv /srv/small/box /srv/small/away');
    await handler.printed(/requests is missing/);
    expect((await site.run(STATUS)).error.message).toMatch(/ENOENT.*Check the path and the mount/);
    await server.sh('mv /srv/small/away /srv/small/box; cat /dev/zero >/srv/small/full || :');
    expect(await site.run(STATUS)).toMatchObject({
      exit: 78,
      error: { code: 'MAILBOX_UNUSABLE', message: expect.stringContaining('ENOSPC') },
    });
    await server.sh('rm /srv/small/full');
    await site.ok(STATUS);
  });
});

describe('the caller, answered by something other than a handler', async () => {
  const site = await addMailboxSite(server);
  await server.write('/home/jenkins/private', 'a secret of the agent\n', { user: 'jenkins' });

  /** Runs a job whose response the owner's script makes, as $R. */
  async function answered(script) {
    const running = site.run(STATUS);
    await server.until(`ls ${site.mailbox}/requests/*.job`);
    await server.sh(
      `cd ${site.mailbox}/responses; request=$(ls ../requests/*.job)
       ID=$(python3 -c 'import base64,json,sys; print(json.loads(base64.b64decode(json.load(sys.stdin)["payload"]))["id"])' <$request)
       R=.draft; ${script}; mv .draft $(basename $request .job).events`,
      { user: site.owner },
    );
    return running;
  }
  const lines = (...events) =>
    `cat >$R <<END\n${events.map((event) => JSON.stringify(event).replaceAll('\\', '\\\\')).join('\n')}\nEND\n:`;
  const result = (more) => ({
    ...{ event: 'result', version: 1, id: '$ID', site: site.name, status: 'succeeded', steps: [] },
    ...more,
  });

  test.each([
    ['a link to its own file', 'ln -s /home/jenkins/private $R'],
    ['a FIFO', 'mkfifo $R'],
    ['a folder', 'mkdir $R'],
    ['an endless line', 'head -c 40M /dev/zero | tr "\\0" x >$R'],
    ['an event of the wrong shape', lines({ event: 'output', stream: 'stdout', text: {} })],
    ["another job's result", lines(result({ id: '6a3451d5-b046-415c-b264-237fbcfdf210' }))],
    ['success without an id', lines(result({ id: null }))],
    ["another site's success", lines(result({ site: 'other' }))],
    ['a failure without an error', lines(result({ status: 'failed' }))],
    ['a revision that is shell text', lines(result({ revision: '; rm -rf .' }))],
  ])('refuses %s', async (_, script) => {
    const { exit, error, shown } = await answered(script);
    expect([exit, error.code]).toEqual([1, 'RESPONSE_INVALID']);
    expect(shown).not.toContain('secret');
    expect(await site.files()).not.toContain('requests');
  });

  test('shows text as text, and drops the events and fields that it does not know', async () => {
    const forged = '\x1b]0;title\x07\nbox: succeeded';
    const outcome = await answered(
      lines(
        { event: 'future' },
        { event: 'warning', message: forged },
        result({ status: 'failed', error: { code: 'STEP_FAILED', message: forged }, extra: 1 }),
      ),
    );
    expect(outcome.exit).toBe(1);
    expect(outcome).not.toHaveProperty('extra');
    expect(outcome.shown).toContain('\\x1b]0;title\\x07\n    | box: succeeded');
    expect(outcome.shown).not.toMatch(/^box: succeeded/m);
  });

  test('leaves no request behind a link, or where every user could read it', async () => {
    await server.sh(`mkdir -p /srv/linked/responses /srv/open/{requests,responses}
      chmod 777 /srv/open/*; ln -s /home/jenkins /srv/linked/requests`);
    for (const [folder, why] of [
      ['linked', 'not links'],
      ['open', 'open to every user'],
    ]) {
      const { exitCode, stderr } = await site.cli([
        'status',
        site.name,
        '--mailbox',
        `/srv/${folder}`,
      ]);
      expect([exitCode, stderr]).toEqual([78, expect.stringContaining(why)]);
    }
  });
});
