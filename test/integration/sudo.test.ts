import { expect, test } from 'vitest';
import { command, HELPER, outcomeOf, outputOf, scripts } from '../support/server.ts';
import { useServer } from '../support/use-server.ts';

const server = await useServer();
const site = await server.addSite({
  commands: {
    env: ['env', '-0'],
    ...scripts({
      mark: 'touch mark',
      token: 'printf %s "$TOKEN" >token',
      facts:
        'id -un; id -Gn; umask; pwd; ulimit -f; ps -o tty= -p $$; touch "$HOME/x" "$TMP/x"; stat -c %a "$HOME" "$TMP"',
    }).commands,
  },
  env: { APP_ENV: 'prod' },
  passEnv: ['TOKEN'],
});
const neighbour = await server.addSite({ ...scripts({ mark: 'touch mark' }), callers: ['dev'] });
const sudo = (args, user, target) =>
  server.run(['sudo', '-n', HELPER, ...args], {
    user,
    input: target.sign({ steps: [command('mark')] }),
  });

test.each([
  ['another user', ['run', site.name], 'outsider', site],
  ["the site's own owner", ['run', site.name], site.owner, site],
  ['another site', ['run', neighbour.name], 'jenkins', neighbour],
  ['an extra argument', ['run', site.name, '--inspect'], 'jenkins', site],
  ['no argument', [], 'jenkins', site],
])('sudo refuses %s, even with a valid job', async (_, args, user, target) => {
  const { exitCode, stdout, stderr } = await sudo(args, user, target);
  expect({ exitCode, stdout }).toEqual({ exitCode: 1, stdout: '' });
  expect(stderr).toContain('a password is required');
  expect(await server.exists(`${target.root}/mark`)).toBe(false);
});

test('the helper itself refuses wrong arguments, and any user but root', async () => {
  for (const [args, user] of [
    [['run', site.name, 'x']],
    [['run', '../x']],
    [['run', site.name], 'jenkins'],
  ]) {
    const result = outcomeOf(await server.run([HELPER, ...args], { user, input: site.sign() }));
    expect(result).toMatchObject({ exit: 64, error: { code: 'USAGE' } });
  }
});

test('with no rule, the CLI fails at once and names the rule', async () => {
  const result = await neighbour.run(command('mark'));
  expect(result).toMatchObject({ exit: 77, status: 'refused', error: { code: 'SUDO_REFUSED' } });
  expect(result.error.message).toContain(
    `jenkins ALL=(root) NOPASSWD: ${HELPER} run ${neighbour.name}`,
  );
});

test('with requiretty, the CLI fails at once, and its cure works', async ({ onTestFinished }) => {
  onTestFinished(() => server.sh('rm /etc/sudoers.d/tty'));
  await server.write('/etc/sudoers.d/tty', 'Defaults requiretty\n', { mode: '440' });
  const { exit, error } = await site.run({ type: 'status' });
  expect(exit).toBe(77);
  await server.sh('echo "$LINE" >>/etc/sudoers.d/tty', {
    env: { LINE: error.message.split('add the line: ')[1] },
  });
  expect((await site.run({ type: 'status' })).exit).toBe(0);
});

test('a group in callers lets its members in', async () => {
  await server.sh('groupadd deployers; usermod -aG deployers outsider');
  const shared = await server.addSite(
    { ...scripts({ mark: 'touch mark' }), callers: ['%deployers'] },
    'a.example.org',
  );
  expect((await sudo(['run', shared.name], 'outsider', shared)).exitCode).toBe(0);
  expect(await shared.asRoot('stat -c %U mark')).toBe(shared.owner);
});

test("a step's environment is built from nothing, whatever sudo keeps", async ({
  onTestFinished,
}) => {
  onTestFinished(() => server.sh('rm /etc/sudoers.d/keep'));
  await server.write('/etc/sudoers.d/keep', 'Defaults !env_reset, !secure_path\n', { mode: '440' });
  await server.write('/tmp/evil.js', 'require("fs").writeFileSync("/tmp/evil-ran", "")');
  const env = {
    NODE_OPTIONS: '--require /tmp/evil.js',
    DRUSH_OPTIONS_URI: 'x',
    PATH: '/home/jenkins:/usr/bin',
  };
  const { id, ...result } = await site.send(site.sign({ steps: [command('env')] }), { env });
  const tmp = `${site.work}/tmp`;
  expect(
    Object.fromEntries(
      outputOf(result)
        .split('\\x00')
        .filter(Boolean)
        .map((pair) => pair.split('=')),
    ),
  ).toEqual({
    ...{
      PATH: '/usr/local/bin:/usr/bin:/bin',
      LANG: 'C.UTF-8',
      HOME: `${site.work}/home`,
      PWD: site.root,
    },
    ...{ USER: site.owner, LOGNAME: site.owner, TMPDIR: tmp, TMP: tmp, TEMP: tmp },
    ...{ SITERUN_SITE: site.name, SITERUN_JOB_ID: id, APP_ENV: 'prod' },
  });
  expect(await server.exists('/tmp/evil-ran')).toBe(false);
});

test("an owner with no shell and root's home gets private folders, and none of the caller's settings", async () => {
  const script = `umask 0; ulimit -S -f 1; cd /tmp; exec sudo -n ${HELPER} run ${site.name}`;
  const input = site.sign({ steps: [command('facts')] });
  const result = outcomeOf(await server.run(['sh', '-c', script], { user: 'jenkins', input }));
  expect(outputOf(result).trim().split('\n')).toEqual([
    site.owner,
    site.owner,
    '0027',
    site.root,
    'unlimited',
    '?',
    '700',
    '700',
  ]);
});

test('a variable in passEnv arrives unchanged', async () => {
  const TOKEN = `a "b" 'c' $(touch /tmp/x) \`id\`\n\tnaïve=日本 `;
  await site.ok(command('token'), { env: { TOKEN } });
  expect(await site.asOwner('cat token; echo .')).toBe(`${TOKEN}.`);
});

test('nothing that siterun installs is setuid or setgid', async () => {
  const files = await server.sh(
    "find /usr/local/libexec/siterun /usr/local/bin/siterun ! -type l -printf '%u %m\\n' | sort -u",
  );
  expect(files.split('\n')).toEqual(['root 644', 'root 755']);
});
