import { expect, test } from 'vitest';
import { command, FIX, HELPER, scripts } from '../support/server.ts';
import { useServer } from '../support/use-server.ts';

const server = await useServer();
const site = await server.addSite({
  ...scripts({
    greet: 'echo hello; echo oops >/dev/stderr',
    fail: 'exit 3',
    mark: 'touch mark',
    token: 'printf %s "$TOKEN" >token',
    pause: 'echo early; until [ -e go ]; do sleep 0.1; done',
  }),
  reload: { php: [['/usr/bin/touch', '/run/reloaded']] },
  passEnv: ['TOKEN'],
});
const asJenkins = (script) =>
  server.sh(`cd; ${script}`, { user: 'jenkins', env: { SITERUN_KEY_FILE: site.keyFile } });
const runFile = (input, ...flags) => site.cli(['run', site.name, '-', ...flags], { input });

test("a person sees each step's name, output and time, then a summary", async () => {
  const { stdout, stderr, exitCode } = await runFile(
    'steps:\n- { type: command, name: greet }\n- { type: command, name: fail }\n- { type: command, name: mark }',
  );
  expect(exitCode).toBe(1);
  expect(
    stdout
      .replace(/\d+\.\d s/g, 'T')
      .replace(/job \S+/, 'job ID')
      .split('\n'),
  ).toEqual([
    `${site.name}: job ID as ${site.owner}, key pipeline`,
    '[1] command greet',
    expect.stringMatching(/^ {4}\| (hello|oops)$/),
    expect.stringMatching(/^ {4}\| (hello|oops)$/),
    '    changed in T',
    '[2] command fail',
    '    failed in T',
    `${site.name}: failed in T: 1 of 3 steps done, 1 changed something, 1 skipped`,
  ]);
  expect(stderr).toMatch(/^error STEP_FAILED: "sh -c exit 3" ended with status 3/);
  expect(await server.exists(`${site.root}/mark`)).toBe(false);
});

test('output shows while its step is still running', async () => {
  const running = runFile(JSON.stringify({ steps: [command('pause')] }));
  for await (const line of running.iterable({ preserveNewlines: false })) {
    if (line.includes('early')) await site.asOwner('touch go');
  }
  expect((await running).exitCode).toBe(0);
});

test("--json prints only the result, and --result writes the same as the caller's own file", async () => {
  const { stdout } = await runFile(
    'steps: [{ type: command, name: greet }]',
    '--json',
    '--result',
    '/tmp/r.json',
  );
  expect(JSON.parse(stdout)).toMatchObject({
    ...{ event: 'result', version: 1, site: site.name, status: 'succeeded' },
    steps: [
      { type: 'command', status: 'succeeded', changed: true, durationMs: expect.any(Number) },
    ],
  });
  expect(await server.sh('stat -c %U /tmp/r.json; cat /tmp/r.json')).toBe(`jenkins\n${stdout}`);
});

test('a job file with a mistake gives a result that names its line', async () => {
  const { stdout, exitCode } = await runFile(
    'steps:\n  - type: git\n    rev: main\n    ref: x',
    '--json',
  );
  expect(exitCode).toBe(65);
  expect(JSON.parse(stdout).error.message).toMatch(
    /standard input, line 3: "steps.0.rev" is not a known key/,
  );
});

test('a job whose result cannot be written does not run', async () => {
  const { exitCode } = await runFile(
    'steps: [{ type: command, name: mark }]',
    '--result',
    '/etc/r.json',
  );
  expect(exitCode).toBe(64);
  expect(await server.exists(`${site.root}/mark`)).toBe(false);
});

test('--dry-run says what would happen and changes nothing', async () => {
  await site.asOwner('touch loose; chmod 666 loose');
  const before = await site.snapshot();
  const result = await site.ok([command('mark'), FIX, { type: 'reload', name: 'php' }], {
    flags: ['--dry-run'],
  });
  expect(result.dryRun).toBe(true);
  expect(result.shown).toMatch(
    /would run sh -c touch mark[^]*loose.*0666.*0640[^]*would run \/usr\/bin\/touch/,
  );
  expect(await site.snapshot()).toBe(before);
  expect(await server.exists('/run/reloaded')).toBe(false);
});

test('--env passes a variable on without putting it in a file', async () => {
  await site.cli(['run', site.name, '-', '--env', 'TOKEN'], {
    input: 'steps: [{ type: command, name: token }]',
    env: { TOKEN: 's3cret' },
  });
  expect(await site.asOwner('cat token')).toBe('s3cret');
});

test('a wait longer than a job may live is cut to fit', async () => {
  expect((await site.run({ type: 'status' }, { flags: ['--wait', '5h'] })).exit).toBe(0);
});

test('a job runs from a folder that its caller cannot enter', async () => {
  const script = `cd /root; sudo -u jenkins siterun status ${site.name} --key ${site.keyFile}`;
  expect(await server.sh(script)).toContain('succeeded');
});

test('sign feeds both submit and the helper itself', async () => {
  await asJenkins(
    `echo 'steps: [{ type: status }]' >job.yaml; siterun sign ${site.name} job.yaml >signed.json`,
  );
  expect(await asJenkins('python3 -m json.tool signed.json | siterun submit -')).toContain(
    'succeeded',
  );
  expect((await site.cli(['submit', '/home/jenkins/signed.json'])).stderr).toContain(
    'JOB_REPLAYED',
  );
  const events = await asJenkins(
    `siterun sign ${site.name} job.yaml | sudo -n ${HELPER} run ${site.name}`,
  );
  expect(JSON.parse(events.split('\n').at(-1)).status).toBe('succeeded');
});

test.each(['status', 'fix', 'check'])('root runs %s with no key', async (verb) => {
  expect(await server.sh(`siterun ${verb} ${site.name}`)).toContain('key operator');
  expect((await site.audit()).at(-1)).toMatchObject({
    caller: 'root',
    key: 'operator',
    status: 'succeeded',
  });
});

test.each([
  [['status', site.name], 64, /--key FILE/],
  [['status', '../etc'], 64, /must be a site name/],
  [['status', site.name, '--wait', 'soon'], 64, /must be a duration/],
  [['stauts'], 64, /Did you mean status/],
  [['apply'], 64, /sudo siterun apply/],
  [['run', site.name, '/no/such.yaml'], 64, /Cannot read \/no\/such.yaml/],
  [['run', site.name, '/dev/zero'], 65, /JOB_TOO_LARGE/],
])('siterun %j exits %i', async (args, exit, message) => {
  const { exitCode, stderr } = await server.run(['siterun', ...args], { user: 'jenkins' });
  expect(stderr).toMatch(message);
  expect(exitCode).toBe(exit);
});

test("no file that root has open reaches a site's programs", async () => {
  const other = await server.addSite(scripts({ files: 'ls -l /proc/self/fd /proc/$PPID/fd/' }));
  const shown = await server.sh(
    `exec 7>/root/open-low 200>/root/open-high; siterun run ${other.name} -`,
    { input: 'steps: [{ type: command, name: files }]' },
  );
  expect(shown).toContain('stdout.fifo');
  expect(shown).not.toContain('/root/open');
});

test.each([`sign ${site.name} -`, `run ${site.name} - --json`])(
  '%s fails if its output cannot be written',
  async (words) => {
    const shown = await asJenkins(
      `echo 'steps: [{ type: status }]' | siterun ${words} 2>&1 >/dev/full || echo status $?`,
    );
    expect(shown).toMatch(/cannot write standard output \(ENOSPC\).*\nstatus 1$/);
  },
);

test('a job whose reader has gone says why it was cancelled', async () => {
  const other = await server.addSite(scripts({ talk: 'while echo more; do sleep 0.1; done' }));
  const { stderr } = await server.run(['sh', '-c', `siterun run ${other.name} - | head -1`], {
    input: 'steps: [{ type: command, name: talk }]',
  });
  expect(stderr).toContain('CANCELLED: Cancelled, because standard output was closed');
});

test.each(['/usr/local/bin', '/opt/siterun/bin'])('%s/siterun needs no PATH', async (folder) => {
  expect(await asJenkins(`PATH=/nowhere ${folder}/siterun status ${site.name}`)).toContain(
    'succeeded',
  );
});

test.each(['install --node node', `deploy ${site.name} --artifact .`])(
  '%s names a working folder that has been deleted',
  async (words) => {
    const script = `cd "$(mktemp -d)"; rmdir "$PWD"; siterun ${words}`;
    const { stderr, exitCode } = await server.run(['sh', '-c', script]);
    expect(stderr).toContain('The working folder has been deleted');
    expect(exitCode).toBe(64);
  },
);

test('a site without a policy is named, with the file to write', async () => {
  const { exitCode, stderr } = await server.run(['siterun', 'status', 'nosuch']);
  expect(stderr).toContain('/etc/siterun/sites/nosuch.yaml');
  expect(exitCode).toBe(78);
});

test('every command has help with an example', async () => {
  const seen = [];
  async function visit(words) {
    const help = await server.sh(`${words} --help`);
    expect(help).toMatch(words === 'siterun' ? /^Usage/ : new RegExp(`Example:\\n.*${words}`));
    seen.push(words);
    const [, listed = ''] = help.split('Example:')[0].split('Commands:');
    for (const name of listed.match(/(?<=^ {2})(?!help)[a-z]+(?= )/gm) ?? []) {
      await visit(`${words} ${name}`);
    }
  }
  await visit('siterun');
  expect(seen).toEqual(
    expect.arrayContaining(['siterun deploy', 'siterun site serve', 'siterun mailbox serve']),
  );
});

test('keygen writes a key that ssh-keygen reads and a site accepts, and never overwrites one', async () => {
  const printed = await asJenkins('siterun keygen new.key');
  const publicKey = await asJenkins('ssh-keygen -y -f new.key');
  expect(printed).toContain(`publicKey: ${publicKey}`);
  await site.setPolicy({ keys: [{ name: 'new', publicKey }] });
  expect(await asJenkins(`siterun status ${site.name} --key new.key`)).toContain('key new');
  expect((await site.cli(['keygen', '/home/jenkins/new.key'])).stdout).toMatch(/^Kept /);
  expect(await asJenkins('ssh-keygen -y -f new.key; stat -c %a new.key')).toBe(`${publicKey}\n600`);
});
