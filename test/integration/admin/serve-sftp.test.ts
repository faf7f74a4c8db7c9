import { beforeAll, expect, test } from 'vitest';
import { addWebSite, start } from '../../support/serve-kit.ts';
import { useServer } from '../../support/use-server.ts';

const server = await useServer();
const SERVE = ['--with', 'nginx-fpm', '--sftp'];
const CLIENT = ['-o', 'StrictHostKeyChecking=no', '-o', 'BatchMode=yes', '-o', 'LogLevel=error'];
let alpha, beta;

const client = (program, key, args, more) =>
  server.run([program, ...CLIENT, '-i', `/home/dev/${key}`, ...args], {
    user: 'dev',
    all: true,
    ...more,
  });
const sftp = (batch, { login = 'sftp-alpha', key = 'alpha' } = {}) =>
  client('sftp', key, ['-b', '-', `${login}@127.0.0.1`], { input: `lcd /home/dev\n${batch}` });

beforeAll(async () => {
  await start(server, 'nginx', 'fpm', 'sshd');
  await server.sh(
    `cd; for key in alpha beta; do ssh-keygen -q -t ed25519 -N '' -f $key; done
     echo '<?php echo "uploaded";' >page.php; chmod 666 page.php`,
    { user: 'dev' },
  );
  [alpha, beta] = [await addWebSite(server, 'alpha'), await addWebSite(server, 'beta')];
  await alpha.serve(...SERVE, '--sftp-key', '/home/dev/alpha.pub');
  await beta.serve(...SERVE, '--sftp-key', '/home/dev/beta.pub');
  await server.until('ssh-keyscan -t ed25519 127.0.0.1 | grep -q .');
});

test("uploads are the owner's, with the site's group and the modes of their place", async () => {
  const batch =
    'mkdir web/new\nput page.php web/new/\nmkdir web/files/2027\nput page.php web/files/2027/a.txt';
  expect(await sftp(batch)).toMatchObject({ exitCode: 0 });
  expect(
    await alpha.asRoot("cd web; stat -c '%U:%G %a' new new/page.php files/2027 files/2027/a.txt"),
  ).toBe(['2750', '640', '2770', '660'].map((mode) => `alpha:web-alpha ${mode}`).join('\n'));
  expect((await alpha.get('/new/page.php')).body).toBe('uploaded');
  const writes =
    "[@file_put_contents('new/page.php', 'x'), file_put_contents('files/2027/b.txt', 'x')]";
  expect(await alpha.php(writes)).toEqual([false, 1]);
  expect(await sftp('rm web/files/2027/b.txt')).toMatchObject({ exitCode: 0 });
  await alpha.ok({ type: 'permissions', mode: 'check' });
});

test("the login sees its site and nothing else, below folders of root's", async () => {
  expect((await sftp('pwd\ncd /../..\nls -1')).stdout).toMatch(
    /directory: \/site\n[^]*ls -1\nsite$/,
  );
  await alpha.asOwner(`ln -s ${beta.root}/web/settings.php theirs`);
  for (const batch of [
    'get /etc/passwd',
    `get ${beta.root}/web/settings.php`,
    'get theirs',
    'mkdir /new',
  ])
    expect((await sftp(batch)).all, batch).toMatch(/not found|No such file|Permission denied/);
  expect(await server.sh("stat -c '%U %a' /run/siterun{,/sftp,/sftp/alpha} | uniq")).toBe(
    'root 755',
  );
});

test("it gives no shell and no tunnel, and takes only the site's own key", async () => {
  const ssh = (...args) => client('ssh', 'alpha', args);
  expect((await ssh('sftp-alpha@127.0.0.1', 'id')).all).toContain('sftp connections only');
  expect((await ssh('-W', '127.0.0.1:80', 'sftp-alpha@127.0.0.1')).all).toContain(
    'forwarding failed',
  );
  expect((await sftp('ls', { key: 'beta' })).all).toContain('Permission denied (publickey)');
  expect(await sftp('ls', { key: 'beta', login: 'sftp-beta' })).toMatchObject({ exitCode: 0 });
});

test("other users' logins are as they were", async () => {
  const settings = await server.sh('sshd -T -C user=dev,host=localhost,addr=127.0.0.1');
  expect(settings).toMatch(/^chrootdirectory none$/m);
  expect(settings).toMatch(/^forcecommand none$/m);
});

test('a second run keeps the keys, and neither a private key nor a line with options is taken', async () => {
  await server.sh(`sed 's/^/command="id" /' /home/dev/beta.pub >/tmp/options.pub`);
  for (const file of ['/home/dev/beta', '/tmp/options.pub', '/tmp/missing']) {
    const { exitCode, all } = await alpha.tryServe(...SERVE, '--sftp-key', file);
    expect([exitCode, all]).toEqual([64, expect.stringContaining('no usable public keys')]);
  }
  expect(await alpha.serve(...SERVE)).not.toContain('Wrote');
  await expect.poll(async () => (await sftp('ls')).exitCode, { timeout: 20_000 }).toBe(0);
});

test('where sshd would not confine the login, there is none', async () => {
  const gamma = await addWebSite(server, 'gamma');
  await server.sh("cp /etc/ssh/sshd_config /tmp; sed -i '/^Include/d' /etc/ssh/sshd_config");
  const unread = await gamma.tryServe(...SERVE);
  await server.sh(
    "cp /tmp/sshd_config /etc/ssh; echo 'Nonsense yes' >/etc/ssh/sshd_config.d/bad.conf",
  );
  const broken = await gamma.tryServe(...SERVE);
  await server.sh('rm /etc/ssh/sshd_config.d/bad.conf');
  expect(unread.all).toContain(
    'Add to /etc/ssh/sshd_config: Include /etc/ssh/sshd_config.d/*.conf',
  );
  expect(broken.all).toMatch(/sshd -t" fails:[^]*Nonsense[^]*configuration is as it was/);
  expect(await server.sh('grep -c -- -gamma /etc/passwd || :')).toBe('0');
  await server.write('/etc/ssh/sshd_config.d/only.conf', 'AllowUsers sftp-alpha sftp-beta\n');
  expect(await gamma.serve(...SERVE)).toMatch(
    /sftp-gamma has no key yet[^]*AllowUsers. Add sftp-gamma/,
  );
});

test('a site whose folder its owner could swap for a link is not mounted', async () => {
  await server.sh('mkdir -p /srv/delta/site');
  const delta = await addWebSite(server, 'delta', { root: '/srv/delta/site' }, { empty: true });
  await server.sh('chown -R delta /srv/delta');
  const { exitCode, all } = await delta.tryServe(...SERVE);
  expect([exitCode, all]).toEqual([78, expect.stringContaining('other than root can change')]);
});

test("without --sftp the login and its mount go, and the owner's account and files stay", async () => {
  expect(await beta.serve('--with', 'nginx-fpm')).toContain('Removed the SFTP login');
  expect((await sftp('ls', { key: 'beta', login: 'sftp-beta' })).failed).toBe(true);
  expect(await server.sh('grep -c sftp/beta /proc/mounts || :; stat -c %U /var/www/beta')).toBe(
    '0\nbeta',
  );
  expect((await beta.get('/')).status).toBe(200);
});
