// The installed command starts the helper before the CLI has read its key or its job.
import { expect, test } from 'vitest';
import { command, scripts } from '../../support/server.ts';
import { useServer } from '../../support/use-server.ts';

const server = await useServer();
const site = await server.addSite(scripts({ greet: 'echo hello' }));
const JOB = JSON.stringify({ steps: [command('greet')] });
const HELPERS = `pgrep -u root -f '^[^ ]*/node.*helper.cjs run ${site.name}$'`;
const asJenkins = (script) =>
  server.sh(`cd; ${script}`, { user: 'jenkins', env: { SITERUN_KEY_FILE: site.keyFile } });

/** A CLI that still waits for its job file, and the id of the helper beside it. */
async function startWaiting() {
  await server.until(`! ${HELPERS}`);
  const running = site.cli(['run', site.name, '-'], { stdin: 'pipe' });
  await server.until(HELPERS);
  return { running, helper: await server.sh(HELPERS) };
}

test('the helper that starts beside the CLI is the one that runs the job', async () => {
  const other = await server.addSite({ reload: { who: [['/usr/bin/pgrep', '-f', 'helper.cjs']] } });
  const helpers = HELPERS.replace(site.name, other.name);
  const running = other.cli(['run', other.name, '-'], { stdin: 'pipe' });
  await server.until(helpers);
  const helper = await server.sh(helpers);
  running.stdin.end('steps: [{ type: reload, name: who }]');
  expect((await running).stdout).toContain(`| ${helper}\n`);
});

test('a mistake in the job leaves no helper, and nothing in the audit log', async () => {
  await site.ok(command('greet'));
  const before = await site.audit();
  const { running } = await startWaiting();
  running.stdin.end('stpes: []');
  expect((await running).exitCode).toBe(65);
  await server.until(`! ${HELPERS}`, 10);
  expect(await site.audit()).toEqual(before);
});

test('a job that is ready only after that helper has given up gets another', async () => {
  const { running, helper } = await startWaiting();
  await server.until(`! test -e /proc/${helper}`, 60);
  running.stdin.end(JOB);
  expect((await running).stdout).toContain('| hello');
});

test.each([
  ['beside the CLI', [], '4M'],
  ['later', ['--json'], '4M'],
  ['later, with a small artifact,', ['--json'], '1'],
])(
  'a helper that starts %s is no child of it, and hears a cancel behind an artifact',
  async (_, flags, size) => {
    const busy = await server.addSite(
      scripts({ hold: 'touch held; while [ -e held ]; do sleep 0.1; done' }),
    );
    const holding = busy.run(command('hold'));
    await server.until(`test -e ${busy.root}/held`);
    await server.sh(`mkdir -p /srv/big; head -c ${size} /dev/urandom >/srv/big/file`);
    const running = busy.cli(
      ['run', ...flags, busy.name, '-', '--artifact', '/srv/big', '--wait', '10m'],
      {
        input: 'steps: [{ type: artifact }]',
      },
    );
    const printed = new Promise((resolve) => {
      for (const stream of [running.stdout, running.stderr])
        stream.on('data', (chunk) => String(chunk).includes('waiting:') && resolve(undefined));
    });
    await printed;
    const cli = await server.sh(`pgrep -f '^[^ ]*/node.*cli.cjs.* ${busy.name} .*--artifact'`);
    expect((await server.run(['ps', '-o', 'stat=,args=', '--ppid', cli])).stdout).toBe('');
    await server.sh(`kill ${cli}`);
    const { exitCode, stdout, stderr } = await running;
    expect(exitCode).toBe(130);
    expect(stdout + stderr).toContain('Cancelled by SIGTERM');
    await busy.asOwner('rm held');
    await holding;
  },
);

test("the caller's own descriptors reach the CLI", async () => {
  await server.write('/home/jenkins/job.json', JOB);
  for (const [job, key] of [
    [3, 4],
    [10, 11],
    [62, 63],
  ]) {
    const files = `${job}<job.json ${key}<${site.keyFile}`;
    expect(
      await asJenkins(`siterun run ${site.name} /dev/fd/${job} --key /dev/fd/${key} ${files}`),
    ).toContain('| hello');
  }
});

test("a caller's SITERUN_HELPER means nothing", async () => {
  const env = { SITERUN_HELPER: `${site.name} 1 1 2` };
  const { stdout } = await site.cli(['run', '--wait', '1s', site.name, '-'], { input: JOB, env });
  expect(stdout).toContain('| hello');
});

test('neither help nor a job for a mailbox calls sudo', async () => {
  await server.write('/home/jenkins/bin/sudo', '#!/bin/sh\ntouch ~/called\n', { mode: '755' });
  const calls = async (flags) => {
    await asJenkins(`PATH=~/bin:$PATH siterun status ${site.name} ${flags} || :`);
    return server.exists('/home/jenkins/called');
  };
  expect(await calls('--help')).toBe(false);
  expect(await calls('--mailbox /nowhere')).toBe(false);
  expect(await calls('')).toBe(true);
});

test('the two shell scripts start the helper early for each command that builds and runs a job', async () => {
  const names = [];
  for (const name of (await server.sh('siterun --help')).match(/(?<=^ {2})(?!help)[a-z]+(?= )/gm)) {
    if (/<site>[^]*--key[^]*--result/.test(await server.sh(`siterun ${name} --help`)))
      names.push(name);
  }
  for (const script of ['/usr/local/bin/siterun', '/opt/siterun/bin/siterun']) {
    expect(await server.read(script)).toContain(`case $1 in ${names.join(' | ')})`);
  }
});
