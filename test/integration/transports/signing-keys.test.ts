// The signing key in a real ssh-agent, and behind a passphrase.
import { expect, test } from 'vitest';
import { printed } from '../../support/server.ts';
import { useServer } from '../../support/use-server.ts';

const PASSPHRASE = `it's "a" $secret ü`;
const server = await useServer();
const site = await server.addSite();
const asJenkins = (script, env) => server.sh(`cd; ${script}`, { user: 'jenkins', env });
const KEY = '/home/jenkins/locked';
const publicKey = await asJenkins(`ssh-keygen -qt ed25519 -a 1 -N "$P" -f ${KEY}; cat ${KEY}.pub`, {
  P: PASSPHRASE,
});
await site.setPolicy({ keys: [{ name: 'locked', publicKey }] });
await asJenkins(`printf '#!/bin/sh\\necho "$P"\\n' >askpass; chmod +x askpass`);

const status = (key, env) => site.cli(['status', site.name, '--key', key], { env });

async function startAgent(name, addFlags) {
  const env = { SSH_AUTH_SOCK: `/home/jenkins/${name}` };
  await asJenkins(`SSH_ASKPASS=/bin/false ssh-agent -a ${env.SSH_AUTH_SOCK} >/dev/null`);
  const asking = { SSH_ASKPASS: '/home/jenkins/askpass', SSH_ASKPASS_REQUIRE: 'force' };
  if (addFlags !== undefined)
    await asJenkins(`ssh-add ${addFlags} ${KEY}`, { ...env, ...asking, P: PASSPHRASE });
  return env;
}

test('ssh-agent signs for a public key, and for a locked one', async () => {
  const env = await startAgent('holding', '');
  for (const key of [`${KEY}.pub`, KEY]) {
    const { stdout, exitCode } = await status(key, env);
    expect([exitCode, stdout]).toEqual([0, expect.stringContaining('key locked')]);
  }
});

test.for([
  ['there is no agent', async () => ({}), 'SSH_AUTH_SOCK is not set'],
  ['the agent has gone', async () => ({ SSH_AUTH_SOCK: '/home/jenkins/gone' }), 'ENOENT'],
  ['the agent lacks the key', () => startAgent('empty'), 'does not hold'],
  ['the agent is denied its confirmation', () => startAgent('asking', '-c'), 'refused to sign'],
])('a public key fails clearly when %s', async ([, prepare, message]) => {
  const { stderr, exitCode } = await status(`${KEY}.pub`, await prepare());
  expect([exitCode, stderr]).toEqual([64, expect.stringContaining(message)]);
});

test('the passphrase comes from its variable, and reaches no program and no log', async () => {
  for (const name of ['sudo', 'tar', 'readlink', 'setsid']) {
    const spy = `#!/bin/sh\n{ echo ran ${name}; env; } >>~/seen\nexec /usr/bin/${name} "$@"\n`;
    await server.write(`/home/jenkins/bin/${name}`, spy, { mode: '755' });
  }
  const env = { SITERUN_KEY_PASSPHRASE: PASSPHRASE, SITERUN_SSH_PASSPHRASE: PASSPHRASE };
  const shown = await asJenkins(
    `PATH=~/bin:$PATH; mkdir build; touch build/index.php
     /opt/siterun/bin/siterun status ${site.name} --key ${KEY}
     siterun deploy --artifact build --key ${KEY} ${site.name} 2>&1
     siterun status ${site.name} --key ${KEY} --env SITERUN_KEY_PASSPHRASE 2>&1 || :`,
    env,
  );
  expect(shown.match(/: succeeded/g)).toHaveLength(2);
  expect(shown).toContain('is never sent');
  const seen = await server.read('/home/jenkins/seen');
  expect(new Set(seen.match(/(?<=^ran ).*/gm)).size).toBe(4);
  expect(seen + shown + JSON.stringify(await site.audit())).not.toContain('$secret');
});

test('with no passphrase and no terminal, it fails at once', async () => {
  const { stderr, exitCode } = await status(KEY);
  expect([exitCode, stderr]).toEqual([64, expect.stringContaining('Set SITERUN_KEY_PASSPHRASE')]);
});

test.for([
  ['the passphrase', 'jenkins', '', `${PASSPHRASE}x\x7f\r`, 0],
  ['the passphrase, under sudo', undefined, 'sudo', `${PASSPHRASE}\r`, 0],
  ['a wrong one', 'jenkins', '', '$secret\r', 64],
  ['Ctrl-C', 'jenkins', '', '$secret\x03', 130],
])('a terminal is asked, shows nothing, and is left as it was: %s', async (row) => {
  const [, user, sudo, typed, exit] = row;
  const line = `${sudo} siterun status ${site.name} --key ${KEY}; echo exit=$?; stty -a`;
  const running = server.run(['script', '-qec', line, '/dev/null'], { user, stdin: 'pipe' });
  await printed(running, /Passphrase for .*locked: /);
  running.stdin.write(typed);
  const { stdout } = await running;
  expect(stdout).toContain(`exit=${exit}`);
  expect(stdout).not.toContain('secret');
  expect(stdout).toMatch(/ icanon.* echo /);
});
