import { expect, test } from 'vitest';
import { command, FIX, scripts } from '../../support/server.ts';
import { useServer } from '../../support/use-server.ts';

const LOOK = 'id; pwd; umask; readlink "$(command -v php)"; env | sort';
const SECRET = `it's "$(a)"\nsecret`;

const server = await useServer();
await server.write('/etc/sudoers.d/dev', 'dev ALL=(root) NOPASSWD: ALL\n', { mode: '440' });
const site = await server.addSite({
  php: '/usr/bin/php',
  env: { DB_PASSWORD: SECRET },
  ...scripts({ look: LOOK, passwords: 'cat ~/.my.cnf ~/.pgpass', nothing: 'true' }),
});
const EXEC = `siterun exec ${site.name} --`;
const exec = (words, options, { name } = site) =>
  server.run(['siterun', 'exec', name, '--', ...words], options);
const onTerminal = (script, steps = [], user) =>
  server.sh(
    `python3 /opt/siterun/test/fixtures/terminal.py "$SCRIPT" ${steps.map((step) => `'${step}'`).join(' ')}`,
    {
      user,
      env: { SCRIPT: script },
    },
  );
const CALLERS = [
  ['root', '', undefined],
  ['sudo', 'sudo ', 'dev'],
];

test("a program finds what a job's does, but for its own temporary folder", async () => {
  expect((await exec(['sh', '-c', 'umask'])).stdout).toMatch(/^002[27]$/);
  await site.ok(FIX);
  const job = await site.cli(['command', site.name, 'look']);
  const ofJob = job.stdout.match(/(?<=^ {4}\| ).*/gm).join('\n');
  const { stdout } = await exec(['sh', '-c', LOOK], { env: { ROOTS_OWN: 'x' } });
  const alike = (text) => text.replace(/\/(tmp|exec-\w{8})\b/g, '/TMP').replace(/JOB_ID=.*/, '');
  expect(alike(stdout)).toBe(alike(ofJob));
  expect(stdout).toContain(`\n0027\n/usr/bin/php\n`);
  expect((await exec(['printenv', 'DB_PASSWORD'])).stdout).toBe(SECRET);
  expect(await server.sh(`ls ${site.work}`)).not.toContain('exec-');
});

test('with releases it runs in the live one, or in the root before the first', async () => {
  const other = await server.addSite({ layout: 'releases' });
  expect((await exec(['pwd'], {}, other)).stdout).toBe(other.root);
  await other.asOwner('mkdir -p releases/1; ln -s releases/1 current');
  expect((await exec(['printenv', 'PWD'], {}, other)).stdout).toBe(`${other.root}/releases/1`);
});

test('bytes, arguments and the status pass unchanged', async () => {
  await server.sh(`set -o pipefail; head -c 5M /dev/urandom >/root/bytes
    cat /root/bytes | ${EXEC} cat | { sleep 1; cmp - /root/bytes; }`);
  const script = 'printf "[%s]" "$@"; echo said >&2; exit 42';
  expect(await exec(['sh', '-c', script, 'sh', '--', '', '--help', '$(id) *'])).toMatchObject({
    exitCode: 42,
    stdout: '[--][][--help][$(id) *]',
    stderr: 'said',
  });
  expect((await exec(['no-such-program'])).exitCode).toBe(127);
});

test('it is audited without passwords, and does not run unless it can be', async () => {
  await server.run(['sudo', ...EXEC.split(' '), 'false', '--password=hunter2'], { user: 'dev' });
  const [started, finished] = (await site.audit()).slice(-2);
  expect(started).toMatchObject({ event: 'exec-started', caller: 'dev', owner: site.owner });
  expect(finished).toMatchObject({ event: 'exec-finished', id: started.id, exitCode: 1 });
  expect(await server.sh(`siterun log ${site.name} --job ${started.id}`)).toMatch(
    /STEPS\n.* dev .* failed \(exit 1\) .* exec false --password=\*{4}$/,
  );

  await server.sh('chmod o+w /var/log/siterun');
  const refused = await exec(['echo', 'ran']);
  await server.sh('chmod o-w /var/log/siterun');
  expect(refused).toMatchObject({ exitCode: 78, stdout: '' });
  expect(refused.stderr).toContain('AUDIT_UNWRITABLE');
});

test("a site's caller cannot use it", async () => {
  const words = [...EXEC.split(' '), 'id'];
  expect((await server.run(words, { user: 'jenkins' })).stderr).toContain('Only root');
  expect((await server.run(['sudo', '-n', ...words], { user: 'jenkins' })).stdout).toBe('');
});

test('a job runs beside it and spares it, and TERM ends all that it started', async () => {
  const script = 'setsid sleep 301 & echo $PPID >$TMPDIR/kept; exec sleep 302';
  const running = server.sh(`${EXEC} sh -c '${script}' & echo $! >/root/pid; wait $! || echo $?`);
  await server.until(`pgrep -fx 'sleep 302'`);
  await site.ok(command('nothing'));
  await server.sh(`pgrep -fx 'sleep 301'; ls ${site.work}/exec-*/kept`);
  expect(await server.sh('ps -eww -o args')).not.toContain('DB_PASSWORD');

  await server.sh('kill $(cat /root/pid)');
  expect(await running).toBe('143');
  expect((await server.run(['pgrep', '-u', site.owner, 'sleep'])).stdout).toBe('');
  expect((await site.audit()).at(-1)).toMatchObject({ status: 'cancelled', exitCode: 143 });
});

test('it warns of an unfinished deploy, and runs', async () => {
  await site.asOwner(`echo {} >${site.work}/journal.json`);
  const ran = await exec(['echo', 'ran']);
  await site.asOwner(`rm ${site.work}/journal.json`);
  expect(ran).toMatchObject({ stdout: 'ran', stderr: expect.stringMatching(/cut short.*recover/) });
});

test("it gets no key from root's keyring", async () => {
  const script = `keyctl add user token hunter2 @s; ${EXEC} keyctl show @s`;
  const shown = await server.sh(`keyctl session - sh -c '${script}'`);
  expect(shown).toContain('keyring: _ses');
  expect(shown).not.toContain('token');
});

test.each([
  ['a job', () => site.cli(['command', site.name, 'passwords'])],
  ['exec', () => exec(['sh', '-c', 'cat ~/.my.cnf ~/.pgpass'])],
])("%s finds the real home's password files, unless HOME has its own", async (_, run) => {
  await server.sh(`cd /home/${site.owner}; echo real-mysql >.my.cnf; echo real-pg >.pgpass`);
  await site.asOwner(`mkdir -p ${site.work}/home; cd ${site.work}/home; rm -f .my.cnf .pgpass
    ln -s /moved .my.cnf; echo own-pg >.pgpass`);
  expect((await run()).stdout).toMatch(/real-mysql\n.*own-pg/);
});

test.each(CALLERS)(
  "%s at a terminal: the program has another, with root's keys and window size",
  async (_, sudo, user) => {
    const program = `trap "stty size" WINCH; tty; echo $TERM; echo aside >&2; read a; echo got $a
      while :; do sleep 0.1; done`;
    const shown = await onTerminal(
      `tty; stty -g; ${sudo}${EXEC} sh -c '${program}' 2>~/err; echo status $?; stty -g; cat ~/err`,
      ['see:vt100', 'type:hello\n', 'see:got hello', 'resize:31 97', 'see:31 97', 'type:\x03'],
      user,
    );
    const [roots, owners] = shown.match(/\/dev\/pts\/\d+/g);
    expect(owners).not.toBe(roots);
    const [before, after] = shown.match(/^(\w+:){9}.*/gm);
    expect(after).toBe(before);
    expect(shown).toMatch(/status 130\n.*\naside/);
  },
);

test.each(CALLERS)(
  '%s with output redirected: the terminal is relayed, and Ctrl-C ends the program',
  async (_, sudo, user) => {
    const program = 'tty; echo ready >&2; read a; echo got $a >&2; sleep 300';
    const shown = await onTerminal(
      `trap : INT; ${sudo}${EXEC} sh -c '${program}' >~/out; echo status $?; cat ~/out`,
      ['see:ready', 'type:hello\n', 'see:got hello', 'type:\x03'],
      user,
    );
    expect(shown).toContain('status 143\nnot a tty');
  },
);

test.each([
  ['on a terminal', ''],
  ['with output redirected', '>/dev/null'],
  ['with input redirected', '</dev/null'],
])("%s, a process left behind has no hold on root's terminal", async (_, redirect) => {
  const program = 'trap "" HUP; exec 6<&0; sleep 303 <&6 & echo $! >left';
  const shown = await onTerminal(
    `tty; exec 7<&0 200<&0; ${EXEC} sh -c '${program}' ${redirect}; left=$(cat ${site.root}/left)
     readlink /proc/$left/fd/*; ps -o tty=,comm= $left; kill $left`,
  );
  const [roots, ...held] = shown.trim().split('\n');
  expect(held.pop()).toMatch(/^\? +sleep$/);
  expect(held).toHaveLength(4);
  expect(held).not.toContain(roots);
});

test("a program that suspends itself does not hold root's terminal up", async () => {
  // runuser --pty can miss an exit that comes in the same instant as the continue.
  const program = 'kill -STOP $$; sleep 1; echo resumed';
  expect(await onTerminal(`${EXEC} sh -c '${program}'`)).toContain('resumed');
});

test('a program that ignores TERM is killed', async () => {
  const shown = await onTerminal(
    `${EXEC} sh -c 'trap "" TERM; echo ready; sleep 304' <&0 & echo $! >/root/pid; wait $!; echo status $?`,
    ['see:ready', 'run:kill $(cat /root/pid)'],
  );
  expect(shown).toContain('status 137');
});

test("if siterun is killed, nothing goes on passing root's keys to the owner", async () => {
  const gone = 'while pgrep -x runuser; do sleep 0.1; done >/dev/null';
  const shown = await onTerminal(
    `${EXEC} sh -c 'echo ready; cat' <&0 & echo $! >/root/pid; wait; read a; echo root got $a`,
    ['see:ready', `run:kill -KILL $(cat /root/pid); ${gone}`, 'type:hello\n'],
  );
  expect(shown).toContain('root got hello');
});
