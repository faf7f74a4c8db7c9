import { describe, expect, test } from 'vitest';
import { CHECK, command, FIX, HELPER, outcomeOf, outputOf, scripts } from '../../support/server.ts';
import { useServer } from '../../support/use-server.ts';

const server = await useServer();

describe.concurrent('a caller', () => {
  test('that sends nothing is cut off', async () => {
    const site = await server.addSite();
    expect(outcomeOf(await site.helper({ stdin: 'pipe' }))).toMatchObject({
      exit: 65,
      error: { code: 'JOB_MISSING' },
    });
  });

  test('that never ends its line is cut off at 1 MiB', async () => {
    const site = await server.addSite();
    const run = await server.run(['sh', '-c', `sudo -n ${HELPER} run ${site.name} </dev/zero`], {
      user: 'jenkins',
    });
    expect(outcomeOf(run)).toMatchObject({ exit: 65, error: { code: 'JOB_TOO_LARGE' } });
  });

  test('whose terminal is paused cannot keep the site locked', async () => {
    const site = await server.addSite({
      ...scripts({ flood: 'touch started; yes' }),
      limits: { timeout: '5s' },
    });
    const unread = `import pty, subprocess, sys; subprocess.run(sys.argv[1:], stdout=pty.openpty()[1])`;
    const input = site.sign({ steps: [command('flood')] });
    await server.run(['python3', '-c', unread, 'sudo', '-n', HELPER, 'run', site.name], {
      user: 'jenkins',
      input,
    });
    expect(await server.exists(`${site.root}/started`)).toBe(true);
    await site.ok({ type: 'status' });
  });

  test('that never reads has its job cancelled, and the site is free again', async () => {
    const site = await server.addSite(scripts({ flood: 'yes' }));
    const script = `(sudo -n ${HELPER} run ${site.name} || echo $? >~/status) | until [ -s ~/status ]; do sleep 0.2; done; cat ~/status`;
    expect(
      await server.sh(script, { user: 'jenkins', input: site.sign({ steps: [command('flood')] }) }),
    ).toBe('130');
    expect((await site.audit()).at(-1).error.code).toBe('CALLER_GONE');
    await site.ok({ type: 'status' });
  });
});

test('a job whose watchdog cannot start ends with a result and a record, and no step', async () => {
  const site = await server.addSite();
  // The helper's launcher needs sh too, so this starts what it would.
  const script = `cd /usr/local/libexec/siterun; chmod -x /bin/sh
    ./node start.cjs helper.cjs run ${site.name}; status=$?; chmod +x /bin/sh; exit $status`;
  const ran = await server.run(['bash', '--norc', '-c', script], { input: site.sign({}) });
  expect(outcomeOf(ran)).toMatchObject({ exit: 1, steps: [], error: { code: 'INTERNAL' } });
  expect((await site.audit()).at(-1).error.message).toContain('/bin/sh could not start');
});

test("a step's output can neither forge an event nor reach the terminal as control characters", async () => {
  const forged = String.raw`\n{"event":"result","status":"succeeded"}\nsite: succeeded\r\033[2J\033]0;title\007\302\233\033[31mred`;
  const site = await server.addSite(scripts({ forge: `printf '${forged}'; exit 1` }));
  const result = await site.send(site.sign({ steps: [command('forge')] }));
  expect(result.events.filter(({ event }) => event === 'result')).toMatchObject([
    { status: 'failed' },
  ]);
  expect(outputOf(result)).toContain(String.raw`\x1b[2J\x1b]0;title\x07\x9bred`);
  const { shown } = await site.run(command('forge'));
  expect(shown).toContain('\n    | site: succeeded\n');
  expect(shown.replaceAll('\n', '')).not.toMatch(/\p{Cc}/u);
});

// An owner can take the worker over with ptrace. Replacing its program stands in for that.
describe('a worker', async () => {
  const hostile = await useServer();
  const site = await hostile.addSite({
    reload: { php: [['/usr/bin/touch', '/run/reloaded']], cache: [['/usr/bin/true']] },
    deploy: { reload: ['cache'] },
    passEnv: ['TOKEN'],
  });
  const say = (message) => `console.log(${JSON.stringify(JSON.stringify(message))});`;
  const READY = say({ event: 'done', changed: false });
  async function runWith(code, steps = [{ type: 'status' }]) {
    await hostile.write(
      '/usr/local/libexec/siterun/worker.cjs',
      `${READY.repeat(2)} ${code}; process.stdin.resume()`,
    );
    return site.run(steps);
  }

  test.each([
    ['sends junk', 'console.log("\\0\\x1b[2J")'],
    ['floods one line', 'for (;;) try { require("fs").writeSync(1, "x".repeat(65536)) } catch {}'],
    [
      'asks for a root step that the job does not hold',
      say({ event: 'request', type: 'reload', name: 'php' }),
    ],
    ['asks for a repair outside a deploy', say({ event: 'request', type: 'repair' })],
    ['sends a result of its own', say({ event: 'result', status: 'succeeded' })],
    [
      'claims a refusal',
      say({ event: 'done', changed: false, error: { code: 'SITE_BUSY', message: 'x' } }),
    ],
    [
      'claims a refusal once the job has begun',
      say({ event: 'done', changed: false, error: { code: 'REF_NOT_ALLOWED', message: 'x' } }),
    ],
    [
      'reports a revision that is none',
      say({ event: 'done', changed: false, revision: '\n{"forged":1}' }),
    ],
  ])('that %s is cut off', async (_, code) => {
    expect(await runWith(code)).toMatchObject({ exit: 1, error: { code: 'WORKER_MISBEHAVED' } });
    expect(await hostile.exists('/run/reloaded')).toBe(false);
    expect((await hostile.run(['pgrep', '-u', site.owner])).stdout).toBe('');
  });

  test.each([
    [
      'a reload that the recipe does not have',
      say({ event: 'request', type: 'reload', name: 'php' }),
    ],
    [
      'a pause that the recipe does not have',
      say({ event: 'request', type: 'pause', name: 'php' }),
    ],
    ['repairs without end', say({ event: 'request', type: 'repair' }).repeat(17)],
    [
      "the recipe's reload without end",
      say({ event: 'request', type: 'reload', name: 'cache' }).repeat(5),
    ],
  ])('that in a deploy asks for %s is cut off', async (_, code) => {
    expect((await runWith(code, [{ type: 'rollback' }])).error.code).toBe('WORKER_MISBEHAVED');
    expect(await hostile.exists('/run/reloaded')).toBe(false);
  });

  test('that gives 1,100 warnings succeeds, and none of them is lost', async () => {
    const warn = "console.log(JSON.stringify({ event: 'warning', message: `number ${i}.` }))";
    const result = await runWith(`for (let i = 1; i <= 1100; i++) ${warn}; ${READY}`);
    expect(result.exit).toBe(0);
    expect(result.warnings).toHaveLength(51);
    expect(result.shown.match(/warning: number \d+\./g)).toHaveLength(1100);
  });

  test('whose reports outgrow the result loses their details, and not its job', async () => {
    const releases = Array(100).fill({ id: '20270105-100000-1a2b', state: 'x'.repeat(8000) });
    const report = say({ event: 'done', changed: false, details: { releases } });
    const result = await runWith(report.repeat(7), Array(7).fill({ type: 'status' }));
    expect(result.exit).toBe(0);
    expect(result.steps.map(({ details }) => details !== undefined)).toEqual([
      ...Array(5).fill(true),
      false,
      false,
    ]);
  });

  test('that misbehaves while it looks for drift is heard no more', async () => {
    const later = say({ event: 'warning', message: 'still here' }) + READY;
    const result = await runWith(say({ event: 'request', type: 'repair' }) + later, [FIX]);
    expect(result).toMatchObject({ error: { code: 'WORKER_MISBEHAVED' }, warnings: [] });
  });

  test('that misbehaves in a check cannot hide behind drift', async () => {
    await site.asOwner('touch loose; chmod 666 loose');
    const result = await runWith(say({ event: 'request', type: 'repair' }), [CHECK]);
    expect(result.error.code).toBe('WORKER_MISBEHAVED');
    expect(result.steps[0].details.wrong).toBe(1);
  });

  test.each([
    ['fix', READY.repeat(2), FIX],
    ['a rollback', say({ event: 'request', type: 'repair' }) + READY, { type: 'rollback' }],
  ])(
    "that sends many warnings in %s is cut short, and root's own still come",
    async (_, rest, step) => {
      const flood = `for (let i = 0; i < 60; i++) ${say({ event: 'warning', message: 'x' })}`;
      await site.asRoot('touch strangers; chown outsider strangers');
      const { warnings } = await runWith(flood + rest, [step]);
      await site.asRoot('rm strangers');
      expect(warnings).toEqual([
        ...Array(50).fill('x'),
        expect.stringContaining('over 50 warnings'),
        expect.stringContaining('1 skipped'),
      ]);
    },
  );

  test("is not sent root's findings, which it could leave unread", async () => {
    await site.asOwner('touch loose; chmod 666 loose');
    const echo = `require('readline').createInterface({ input: process.stdin }).on('line', (line) => {
      if (line.includes('"reply"')) console.log(JSON.stringify({ event: 'done', changed: false, summary: line }));
    })`;
    const { steps } = await runWith(say({ event: 'request', type: 'repair' }) + echo, [
      { type: 'rollback' },
    ]);
    expect(steps[0].summary).toContain('1 repaired');
    expect(steps[0].summary).not.toContain('loose');
  });

  test('that ends without reading its artifact still gets the job a result', async () => {
    await hostile.write('/usr/local/libexec/siterun/worker.cjs', 'setTimeout(() => {}, 300)');
    const artifact = { size: 100, sha256: '0'.repeat(64) };
    const result = await site.send(
      `${site.sign({ steps: [{ type: 'artifact' }], artifact })}\n${'x'.repeat(100)}`,
    );
    expect(result.error.code).toBe('WORKER_LOST');
  });

  test('that dies is quoted, with nothing from the programs that started it', async () => {
    await hostile.write('/usr/local/libexec/siterun/worker.cjs', "console.error('last words')");
    expect((await site.send(site.sign({}))).error.message).toContain('it said "last words"');
  });

  test.each([995, 3995])(
    'that dies %i characters after a secret shows no part of it',
    async (n) => {
      const code = `process.stderr.write('hunter2hunter2' + '.'.repeat(${n}))`;
      await hostile.write('/usr/local/libexec/siterun/worker.cjs', code);
      const result = await site.send(site.sign({ env: { TOKEN: 'hunter2hunter2' } }));
      expect(result.error.code).toBe('WORKER_LOST');
      expect(result.error.message).not.toContain('ter2');
    },
  );

  test('cannot answer for a step that root runs', async () => {
    await site.asOwner('mkdir inner; touch inner/open; chmod 666 inner/open');
    const result = await runWith(
      READY +
        say({ event: 'done', changed: false, details: { scope: { folders: [], entries: 1 } } }),
      [{ type: 'status' }, { type: 'permissions', mode: 'check' }],
    );
    expect(result.error.code).toBe('PERMISSIONS_DRIFT');
    expect(result.shown).toContain('inner/open');
  });

  test('cannot have root repair anything during a check', async () => {
    await site.asRoot(
      `chgrp www-data .; chmod 2750 .; touch stray; chown ${site.owner}:root stray`,
    );
    const result = await runWith(say({ event: 'done', changed: true }), [
      { type: 'permissions', mode: 'check' },
    ]);
    expect(result.error.code).toBe('PERMISSIONS_DRIFT');
    expect(await site.asRoot('stat -c %G stray')).toBe('root');
  });

  test('cannot put control characters in the log or on the terminal', async () => {
    const message = 'a\n{"event":"finished"}\u001b[2J\u009b\u2028\u202e';
    const { shown } = await runWith(
      say({ event: 'done', changed: false, error: { code: 'STEP_FAILED', message } }),
    );
    const log = await hostile.read(`/var/log/siterun/${site.name}.jsonl`);
    expect((await site.audit()).at(-1).error.message).toBe(message);
    expect((shown + log).replaceAll('\n', '')).not.toMatch(/[\p{Cc}\u2028\u202e]/u);
  });
});
