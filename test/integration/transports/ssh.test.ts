// Jobs between two hosts, through real sshd and sudo.
import { readFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { scriptOf } from '../../support/pipelines.ts';
import { equipServer, scripts } from '../../support/server.ts';
import { addDataSite } from '../backups/data-site.ts';
import { addFileSite } from '../deploy/file-site.ts';
import { ADDRESS, resultOf, useTwoHosts } from './ssh-kit.ts';

const { server, agent, asCi, addIdentity, moveKey, cli } = await useTwoHosts();
const site = await addFileSite(server);
const data = await addDataSite(server);
const neighbour = await server.addSite(scripts({ mark: 'touch mark' }));
const keys = new Map();
for (const one of [site, data, neighbour]) keys.set(one, await moveKey(one));
const forced = await addIdentity('forced', { sites: [site.name, data.name] });
const plain = await addIdentity('plain');

const LIBEXEC = '/usr/local/libexec/siterun';
/** Carries a megabyte to the server, and no more. */
const STALLING_PROXY = `const socket = require('net').connect(2222, '127.0.0.1');
  socket.pipe(process.stdout);
  process.stdin.on('data', (bytes) => socket.bytesWritten < 1e6 && socket.write(bytes));`;

function job(verb, args = [], { to = site, identity = forced, address = ADDRESS, env } = {}) {
  const flags = ['--ssh', address, '--ssh-identity', identity, '--key', keys.get(to), '--json'];
  return resultOf(cli([verb, to.name, ...flags, ...args], { env }));
}

/** Starts a deploy of a new edition, and returns once that waits in its migration. */
async function deployUntilMigration() {
  await site.repository.commit('echo 9 >edition');
  await site.atHome(': >log; touch hold-migrate');
  const running = job('deploy', ['--ref', 'main']);
  await site.reached('migrate');
  return { running };
}

describe('through the forced command', () => {
  test('a user with only the package deploys the commit that it names', async () => {
    expect(await agent.exists(LIBEXEC)).toBe(false);
    const built = await site.repository.commit('echo 2 >edition');
    await site.repository.commit('echo untested >edition');
    const result = await job('deploy', ['--ref', 'main', '--commit', built]);
    expect(result, result.shown).toMatchObject({ exit: 0, revision: built });
    expect(result.shown).toContain('| -- migrate');
    expect(result.shown).not.toContain('strangers');
    expect(await site.editions()).toBe('2 2 open');
    expect((await site.audit()).at(-1)).toMatchObject({ id: result.id, caller: 'jenkins' });
  });

  test('an artifact arrives whole', async () => {
    const digest = await asCi(`mkdir build; cd build; echo 3 >edition; touch index.php
      head -c 5M /dev/urandom >large; sha256sum large`);
    const result = await job('deploy', ['--artifact', '/home/ci/build']);
    expect(result.exit, result.shown).toBe(0);
    expect(await site.asRoot('cd current; sha256sum large')).toBe(digest);
    expect(await site.editions()).toBe('3 3 open');
  });

  test('a cancel undoes a migration, and the caller hears how it ended', async () => {
    const { running } = await deployUntilMigration();
    // Jenkins signals a process's children first, and waits for them.
    expect(await agent.sh('pgrep -P $(pgrep -u ci -f [c]li.cjs) || :')).toBe('');
    await agent.sh(`kill -TERM $(pgrep -u ci -f [c]li.cjs)`);
    const result = await running;
    expect(result).toMatchObject({ exit: 130, status: 'cancelled' });
    expect(result.error.message).toContain('The site is back on release');
    expect(await site.editions()).toBe('3 3 open');
  });

  test('a cancel withdraws an artifact that waits for the lock', async () => {
    const { running: holder } = await deployUntilMigration();
    const waiting = job('deploy', ['--artifact', '/home/ci/build', '--wait', '5m']);
    await server.until("pgrep -f '^flock --timeout [1-9]'");
    await agent.sh(`kill -TERM $(pgrep -u ci -n -f [c]li.cjs)`);
    expect(await waiting).toMatchObject({ exit: 130, id: null, steps: [] });
    await server.until("! pgrep -f '^flock --timeout [1-9]'");
    await agent.sh(`kill -TERM $(pgrep -u ci -f [c]li.cjs)`);
    await holder;
    await agent.until('! pgrep -u ci -x ssh');
  });

  test('a cancel in the middle of an artifact deploys none of it', async () => {
    await agent.write('/home/ci/stall.cjs', STALLING_PROXY);
    await asCi("echo 4 >build/edition; echo 'ProxyCommand node ~/stall.cjs' >.ssh/config");
    const running = job('deploy', ['--artifact', '/home/ci/build']);
    await server.until(`test -s ${site.work}/tmp/received`);
    await asCi('rm .ssh/config; kill -TERM $(pgrep -u ci -f [c]li.cjs)');
    expect(await running).toMatchObject({ exit: 130, steps: [] });
    await agent.until('! pgrep -u ci');
    expect((await job('status', ['--wait', '1m'])).exit).toBe(0);
    expect(await site.editions()).toBe('3 3 open');
  });

  test('a connection that is cut in a migration gives the command that shows the undo', async () => {
    const { running } = await deployUntilMigration();
    await server.sh('kill -KILL $(pgrep -u jenkins ^sshd)');
    const { exit, id, error } = await running;
    expect([exit, error.code]).toEqual([1, 'CONNECTION_LOST']);
    expect(error.message).toContain('outcome is unknown');
    const command = error.message.split('live, run: ')[1];
    const status = await asCi(`.local/bin/${command} --json`);
    expect(JSON.parse(status).steps[0].details.state).toBeUndefined();
    expect(await site.editions()).toBe('3 3 open');
    expect(await site.audit()).toContainEqual(
      expect.objectContaining({ id, event: 'finished', status: 'cancelled' }),
    );
    await site.atHome('rm hold-migrate');
  });

  test('that key reaches no other site, though its account does', async () => {
    const refused = await job('command', ['mark'], { to: neighbour });
    expect(refused).toMatchObject({ exit: 77, error: { code: 'CALLER_NOT_ALLOWED' } });
    expect(await server.exists(`${neighbour.root}/mark`)).toBe(false);
    expect((await job('command', ['mark'], { to: neighbour, identity: plain })).exit).toBe(0);
    expect(await server.exists(`${neighbour.root}/mark`)).toBe(true);
  });

  test('that key gets no shell, no terminal and no forwarding, which an ordinary one does', async () => {
    const attempts = (identity) =>
      asCi(`ssh="ssh -q -p 2222 -i ${identity} jenkins@www.example.org"
        $ssh 'echo command=$((1))' </dev/null || :
        echo 'echo shell=$((1))' | $ssh || :
        $ssh -tt 'tty -s && echo terminal=1' </dev/null || :
        $ssh -W 127.0.0.1:2222 </dev/null | sed 's/^SSH-2.*/local=1/'
        $ssh -o ExitOnForwardFailure=yes -R 2300:127.0.0.1:2222 true </dev/null && echo remote=1
        echo pwd | sftp -q -b - -P 2222 -i ${identity} jenkins@www.example.org && echo sftp=1 || :`);
    expect((await attempts(plain)).match(/\w+=1/g)).toEqual(
      ['command', 'shell', 'terminal', 'local', 'remote', 'sftp'].map((name) => `${name}=1`),
    );
    const output = await attempts(forced);
    expect(output).not.toContain('=1');
    expect(output).toContain('This login only takes jobs');
  });
});

test.for([
  ['gitlab', (commit) => ({ CI_COMMIT_BRANCH: 'main', CI_COMMIT_SHA: commit })],
  ['github', (GITHUB_SHA) => ({ GITHUB_REF: 'refs/heads/main', GITHUB_SHA, RUNNER_TEMP: '/tmp' })],
])("the docs' %s example deploys the built commit, not a later one", async ([name, variables]) => {
  const [, text] = new RegExp(`\`yaml ${name}\n([^]*?)\`{3}`).exec(
    readFileSync('docs/other-ci.md', 'utf8'),
  );
  const script = scriptOf(name, text)
    .replace(/https:\S+/, '/home/ci/siterun.tgz')
    .replace('deploy@web1.example.org', ADDRESS)
    .replace('deploy alpha', `deploy ${site.name}`);
  const built = await site.repository.commit(`echo ${name} >edition`);
  await site.repository.commit('echo untested >edition');
  const secrets = {
    SIGNING_KEY: site.key.pem.trim(),
    SSH_KEY: await agent.read(forced),
    KNOWN_HOSTS: await asCi('cat .ssh/known_hosts'),
  };
  await asCi(script, { env: { ...secrets, ...variables(built) } });
  expect(await site.editions()).toBe(`${name} ${name} open`);
});

test('several sites are run over ssh, and one that the key may not reach stops no other', async () => {
  const flags = ['--ssh', ADDRESS, '--ssh-identity', forced, '--key', keys.get(site), '--json'];
  const names = `${neighbour.name},${site.name}`;
  const { sites, exit } = await resultOf(cli(['status', '--sites', names, ...flags]));
  expect([exit, ...sites.map(({ status }) => status)]).toEqual([1, 'refused', 'succeeded']);
});

describe('bad input', () => {
  const errorOf = async (...args) => (await job('status', ...args)).error;

  test('an unknown host key is refused whatever ssh is set to, and the remedy works', async ({
    onTestFinished,
  }) => {
    onTestFinished(() => asCi('rm .ssh/config'));
    await asCi("echo 'StrictHostKeyChecking no' >.ssh/config; : >hosts");
    const flags = ['--ssh-known-hosts', '/home/ci/hosts'];
    const { code, message } = await errorOf(flags);
    expect(code).toBe('SSH_HOST_KEY_UNKNOWN');
    const [, name, file] = /hosts: (\S+), a space, and the server's (\S+)\.$/.exec(message);
    await asCi('cat >hosts', { input: `${name} ${await server.read(file)}\n` });
    expect(await errorOf(flags)).toBeUndefined();

    await asCi(`echo "${name} $(cat plain.pub)" >hosts`);
    expect((await errorOf(flags)).code).toBe('SSH_HOST_KEY_CHANGED');
  });

  test('a refused login and a closed port each say so', async () => {
    expect(await errorOf([], { address: `dev@www.example.org:2222` })).toMatchObject({
      code: 'SSH_LOGIN_REFUSED',
    });
    expect(await errorOf([], { address: 'www.example.org:2223' })).toMatchObject({
      code: 'SSH_FAILED',
      message: expect.stringContaining('Connection refused'),
    });
  });

  test('an identity with a passphrase and an odd name works, given the right passphrase', async () => {
    const passphrase = `-n it's "$(id)" \\n ü`;
    const identity = await addIdentity(`a%2Fb "c" \\ $d 'e'`, { passphrase });
    const attempt = (SITERUN_SSH_PASSPHRASE) =>
      errorOf([], { identity, env: { SITERUN_SSH_PASSPHRASE } });
    expect(await attempt(passphrase)).toBeUndefined();
    expect((await attempt('wrong')).message).toContain('Check SITERUN_SSH_PASSPHRASE');
    expect((await attempt('')).message).toContain('needs ssh-agent or SITERUN_SSH_PASSPHRASE');
  });

  test("a shell's noise is passed over", async ({ onTestFinished }) => {
    onTestFinished(() => server.sh('rm ~jenkins/.bashrc'));
    const noise = `echo '{"event":"result"}'; echo sudo: hello >&2; printf '\\033[1mWelcome'`;
    await server.write('/home/jenkins/.bashrc', noise);
    const result = await job('status');
    expect(result.exit).toBe(0);
    expect(result.shown).not.toMatch(/hello|Welcome/);
  });

  test('a missing siterun and an older one each say so', async ({ onTestFinished }) => {
    onTestFinished(() => server.sh(`mv /root/{ssh-entry,helper} ${LIBEXEC}`));
    await server.sh(`mv ${LIBEXEC}/ssh-entry /root`);
    expect((await errorOf([], { identity: plain })).code).toBe('SERVER_TOO_OLD');
    expect((await errorOf()).message).toContain('or is too old');
    await server.sh(`mv ${LIBEXEC}/helper /root`);
    expect((await errorOf([], { identity: plain })).code).toBe('NOT_INSTALLED');
  });

  test("sudo's refusal on the server names the account there", async () => {
    await neighbour.setPolicy({ callers: ['dev'] });
    await server.sh(`siterun apply ${neighbour.name}`);
    expect(await errorOf([], { to: neighbour, identity: plain })).toMatchObject({
      code: 'SUDO_REFUSED',
      message: expect.stringContaining('jenkins ALL=(root) NOPASSWD'),
    });
  });

  test('--host holds a job to one server, whatever answers', async () => {
    expect((await errorOf(['--host', 'web2'])).code).toBe('WRONG_HOST');
  });

  test('NoNewPrivileges is named, for sshd and for a caller on the server', async () => {
    await server.sh('setpriv --no-new-privs /usr/sbin/sshd -p 2224 -o ListenAddress=127.0.0.1');
    await server.until('ss -ltn | grep -q :2224');
    await asCi('sed s/2222/2224/ .ssh/known_hosts >hosts');
    const address = ADDRESS.replace('2222', '2224');
    const { message } = await errorOf(['--ssh-known-hosts', '/home/ci/hosts'], { address });
    expect(message).toMatch(/under NoNewPrivileges.*sshd's/);

    const local = ['setpriv', '--no-new-privs', 'siterun', 'status', site.name, '--key', '/tmp/k'];
    await server.write('/tmp/k', site.key.pem);
    const { stderr } = await server.run(local, { user: 'jenkins' });
    expect(stderr).toMatch(/SUDO_REFUSED.*under NoNewPrivileges/);
  });

  test.for(['--expiredate 1', '--lastday 1 --maxdays 1 --inactive 1'])(
    'an account after "chage %s" is named as expired, and the remedy works',
    async (flags, { onTestFinished }) => {
      onTestFinished(() => server.sh('chage -E -1 -M -1 -d -1 jenkins'));
      await server.write('/tmp/k', site.key.pem);
      await server.sh(`chage ${flags} jenkins`);
      const status = () => site.cli(['status', site.name, '--key', '/tmp/k']);
      const { stderr } = await status();
      expect(stderr).toMatch(/SUDO_REFUSED.*jenkins or its password has expired/);
      expect((await errorOf()).message).toContain('expired');
      await server.sh(stderr.split('To lift both: ')[1]);
      expect((await status()).exitCode).toBe(0);
    },
  );
});

test('a copy goes from one host to a site of the same name on the other', async () => {
  const second = await equipServer(agent);
  const twin = await second.addSite({}, data.name);
  await twin.setPolicy({
    database: { urlFile: `/home/${twin.name}/url` },
    permissions: { writable: ['uploads'] },
    deploy: { drainSeconds: 0 },
    copy: { from: [`www.example.org:${data.name}`] },
  });
  await second.sh(`install -d -o ${twin.name} /srv/${twin.name}
    echo ${data.url} | install -m 600 -o ${twin.name} /dev/stdin /home/${twin.name}/url
    install -m 600 ${forced} /root/identity; siterun apply ${twin.name}`);
  const sql = (query) =>
    second.sh(`sqlite3 /srv/${twin.name}/site.sqlite "${query}"`, { user: twin.name });
  await sql('CREATE TABLE notes (note)');
  await data.asOwner('mkdir -p uploads; echo photo >uploads/one');
  const asRoot = (...args) => resultOf(second.run(['siterun', ...args, '--json']));
  const ssh = [
    '--ssh-identity',
    '/root/identity',
    '--ssh-known-hosts',
    '/home/ci/.ssh/known_hosts',
  ];
  const copy = (address) =>
    asRoot(
      'copy',
      data.name,
      twin.name,
      '--from-ssh',
      address,
      '--from-key',
      keys.get(data),
      ...ssh,
    );

  expect((await copy('jenkins@localhost:2222')).error.code).toBe('NAME_NOT_IN_POLICY');
  const result = await copy(ADDRESS);
  expect(result, result.shown).toMatchObject({ exit: 0, source: { status: 'succeeded' } });
  expect(await sql('SELECT note FROM notes')).toBe('first');
  expect(await twin.asOwner('cat uploads/one')).toBe('photo');

  // As a file, the source's backup is still a copy, and the receiver's own is none.
  expect((await job('backup', ['--output', '/home/ci/theirs.tar'], { to: data })).exit).toBe(0);
  await asRoot('backup', twin.name, '--output', '/root/ours.tar');
  const load = async (file) => (await asRoot('restore', twin.name, '--input', file)).steps[0];
  expect((await load('/home/ci/theirs.tar')).summary).toContain('a copy of www.example.org:');
  expect((await load('/root/ours.tar')).summary).toContain('that of the given file');
});
