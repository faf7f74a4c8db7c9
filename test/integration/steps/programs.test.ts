import { expect, test } from 'vitest';
import { command, scripts } from '../../support/server.ts';
import { useServer } from '../../support/use-server.ts';

const server = await useServer();

test('real Composer installs without development packages, and may write to a read-only sites/default', async () => {
  const site = await server.addSite({
    profile: 'drupal',
    php: '/usr/bin/php',
    env: { COMPOSER_DISABLE_NETWORK: '1' },
  });
  for (const name of ['library', 'tool']) {
    await server.write(
      `/srv/packages/${name}/composer.json`,
      JSON.stringify({ name: `example/${name}`, version: '1.0.0' }),
    );
  }
  const project = {
    repositories: [
      { type: 'path', url: '/srv/packages/*', options: { symlink: false } },
      { 'packagist.org': false },
    ],
    require: { 'example/library': '*' },
    'require-dev': { 'example/tool': '*' },
    scripts: { 'post-autoload-dump': 'touch sites/default/default.settings.php' },
  };
  await server.write(`${site.root}/composer.json`, JSON.stringify(project), { user: site.owner });
  await site.asOwner('touch index.php; mkdir -p sites/default; chmod 550 sites/default');
  await site.ok({ type: 'composer', command: 'install' });
  expect(
    await site.asRoot(
      "ls vendor/example; stat -c '%U %G %a' vendor/autoload.php sites/default/* sites/default",
    ),
  ).toBe(
    `library\n${site.owner} www-data 640\n${site.owner} www-data 640\n${site.owner} www-data 2550`,
  );
  await site.ok(
    ['dump-autoload', 'check-platform-reqs', 'validate'].map((name) => ({
      type: 'composer',
      command: name,
    })),
  );
});

test("a command's words reach no shell, and a missing program is named", async () => {
  const site = await server.addSite({
    commands: { words: ['printf', '[%s]', 'a b', '$(id)', '*'], missing: ['wp', 'cache'] },
  });
  expect((await site.ok(command('words'))).shown).toContain('[a b][$(id)][*]');
  expect((await site.run(command('missing'))).error).toMatchObject({
    code: 'PROGRAM_UNUSABLE',
    message: expect.stringContaining('cannot start wp'),
  });
});

test('all of a long output arrives, and a child left in the background neither holds the step nor outlives the job', async () => {
  const site = await server.addSite(scripts({ long: 'setsid sleep 600 & seq 200000' }));
  const lines = (await site.ok(command('long'))).shown.match(/(?<=^ {4}\| )\d+$/gm);
  expect(lines.join()).toBe(Array.from({ length: 200_000 }, (_, index) => index + 1).join());
  expect((await server.run(['pgrep', '-u', site.owner])).stdout).toBe('');
});

test("what a step's child prints after that step reaches no later step", async () => {
  const site = await server.addSite(
    scripts({
      early: '(trap "" PIPE; until [ -e go ]; do sleep 0.05; done; echo stale; touch said) &',
      late: 'touch go; until [ -e said ]; do sleep 0.05; done; echo fresh',
    }),
  );
  const { shown } = await site.ok([command('early'), command('late')]);
  expect(shown.match(/(?<=^ {4}\| ).*/gm)).toEqual(['fresh']);
});

test('output arrives whatever has taken the place of the pipes that an earlier job left', async () => {
  const site = await server.addSite(scripts({ greet: 'echo hello; echo oops >/dev/stderr' }));
  await site.ok(command('greet'));
  await site.asOwner(`cd ${site.work}; rm *.fifo; echo old >stdout.fifo; mkdir stderr.fifo`);
  const { shown } = await site.ok(command('greet'));
  expect(shown.match(/(?<=^ {4}\| ).*/gm).sort()).toEqual(['hello', 'oops']);
});

test('reload runs its commands as root, in order, and stops at the first failure', async () => {
  const note = (word) => [
    '/bin/sh',
    '-c',
    `echo ${word} $(id -un) $(pwd) \${TOKEN-} | tee -a /run/reloads`,
  ];
  const site = await server.addSite({
    reload: { good: [note('one'), note('two')], bad: [['/bin/false'], note('never')] },
    passEnv: ['TOKEN'],
  });
  const reload = (name) => site.run({ type: 'reload', name }, { env: { TOKEN: 'x1y2' } });
  expect((await reload('good')).shown).toContain('| two root /');
  expect((await reload('bad')).shown).toMatch(/\/bin\/false ended with status 1[^]*STEP_FAILED/);
  expect(await server.read('/run/reloads')).toBe('one root /\ntwo root /');
});

test('a daemon that a reload starts lives on, and does not keep the lock', async () => {
  const site = await server.addSite({
    reload: { start: [['/usr/bin/setsid', '-f', 'sleep', '601']] },
  });
  await site.ok({ type: 'reload', name: 'start' });
  await site.ok({ type: 'status' });
  expect(await server.sh('pgrep -cfx "sleep 601"')).toBe('1');
});

test('a reload runs to its end, and keeps the site locked, even if its job is cancelled', async () => {
  const stop = [
    '/bin/sh',
    '-c',
    'touch /run/stopped; until [ -e /run/go ]; do sleep 0.1; done; echo still here',
  ];
  const site = await server.addSite({ reload: { restart: [stop, ['/bin/rm', '/run/stopped']] } });
  const running = site.helper({ stdin: 'pipe' });
  running.stdin.write(`${site.sign({ steps: [{ type: 'reload', name: 'restart' }] })}\n`);
  await server.until('test -e /run/stopped');
  running.stdin.write('cancel\n');
  expect((await running).exitCode).toBe(130);
  expect((await site.run({ type: 'permissions', mode: 'check' })).exit).toBe(75);
  await server.sh('touch /run/go');
  await site.ok({ type: 'status' }, { wait: '1m' });
  expect(await server.exists('/run/stopped')).toBe(false);
});

test("a reload that prints one of the job's secrets has it masked", async () => {
  const site = await server.addSite({
    reload: { show: [['/bin/cat', '/run/configured']] },
    passEnv: ['TOKEN'],
  });
  await server.write('/run/configured', 'token is hunter2');
  const { shown } = await site.ok({ type: 'reload', name: 'show' }, { env: { TOKEN: 'hunter2' } });
  expect(shown).toContain('token is ****');
});
