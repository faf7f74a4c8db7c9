import { afterEach, describe, expect, test } from 'vitest';
import { makeKey } from '../../../support/signer.ts';
import { useServer } from '../../../support/use-server.ts';
import { doctorOf } from './patient.ts';

// With no cgroups, no limit can be enforced.
const server = await useServer({ cgroups: 'none' });
const site = await server.addSite({ deploy: { health: { url: 'http://127.0.0.1/' } } }, 'alpha');
const repository = await server.addRepository('alpha');
await repository.commit('echo hello >index.php');
const { examine, cure } = doctorOf(server);
const policy = async () => JSON.parse(await server.sh('siterun site show alpha --json')).policy;
const inDays = (days) => new Date(Date.now() + days * 86_400_000).toISOString().slice(0, 10);
const GIT = { type: 'git', ref: 'main' };

afterEach(async () => {
  await site.setPolicy({});
  await server.sh('find /etc/siterun -name "*.yaml" ! -name alpha.yaml -delete; siterun apply');
});

/** A second site, with a web user of its own. */
async function neighbour(name, fields = {}) {
  await server.sh(`useradd --system --user-group php-${name}`);
  return server.addSite({ group: `php-${name}`, ...fields }, name);
}

test('a policy names a user who does not exist', async () => {
  await site.setPolicy({ callers: ['jenkisn'] });
  const { message } = await cure('policy-invalid', 'error', { edit: 's/jenkisn/jenkins/' });
  expect(message).toMatch(/line 6.*jenkisn/);
});

test('a deploy names a command that the policy lacks', async () => {
  await site.setPolicy({ deploy: { build: ['asets'] }, commands: { assets: ['true'] } });
  const { message } = await cure('policy-invalid', 'error', { edit: 's/asets/assets/' });
  expect(message).toMatch(/line \d+: "deploy.build" names asets/);
});

test('a reload runs a file of another site', async () => {
  const other = await neighbour('other');
  await site.setPolicy({ reload: { php: [['/bin/sh', `${other.root}/x.sh`]] } });
  await cure('policy-invalid', 'error', { edit: `s#${other.root}#/usr/local/sbin#` });
});

test("one site's report leaves out another's faults", async () => {
  await server.write('/etc/siterun/sites/broken.yaml', '[');
  expect(await examine(['alpha'])).toMatchObject({ findings: [], exitCode: 0 });
  expect(await examine(['broken'])).toMatchObject({ errors: 1, exitCode: 78 });
});

test.each([
  ['callers have changed', { callers: ['dev'] }, ''],
  ['the work folder is gone', {}, `rm -r ${site.work}`],
  ['the root is missing', { root: '/srv/new/root' }, ''],
  [
    "the root is missing in the owner's folder",
    { root: '/srv/own/www' },
    'install -d -o alpha /srv/own',
  ],
])('%s', async (_, changes, script) => {
  await site.setPolicy(changes);
  await server.sh(script);
  await cure('not-applied', 'error');
});

test.each([
  ['PHP runs as the owner', { webUser: 'alpha' }, '/webUser/d'],
  ['the owner is a caller', { callers: ['jenkins', 'alpha'] }, '/- alpha$/d'],
])('%s', async (_, changes, edit) => {
  await site.setPolicy(changes);
  await server.sh('siterun apply');
  await cure('mixed-roles', 'warning', { edit });
});

test('two suexec sites have one owner', async () => {
  const other = await server.addSite({ profile: 'suexec' }, 'hosted');
  await site.setPolicy({ profile: 'suexec' });
  await other.setPolicy({ owner: 'alpha' });
  await server.sh('siterun apply');
  await cure('shared-web-user', 'warning', {
    edit: '/^owner/{N;N;/hosted/s/alpha/hosted/}',
  });
});

describe('keys', () => {
  const key = (expires) => ({ name: 'ci.2026', publicKey: site.key.publicKey, expires });

  test('one has a month left', async () => {
    await site.setPolicy({ keys: [key(inDays(32))] });
    expect((await examine()).findings).toEqual([]);
    await site.setPolicy({ keys: [key(inDays(29))] });
    await cure('key-expiring', 'warning');
  });

  test('the only one has expired', async () => {
    await site.setPolicy({ keys: [key(inDays(-1))] });
    await cure('key-expired', 'error');
    await site.ok({ type: 'status' });
  });

  test('one has expired, and has a successor', async () => {
    const successor = { name: 'ci', publicKey: makeKey().publicKey };
    await site.setPolicy({ keys: [key(inDays(-1)), successor] });
    await cure('key-expired', 'warning');
    expect((await policy()).keys).toEqual([successor]);
  });
});

test.each([
  [{ git: { url: 'https://deploy:hunter2@git.example.org/a.git' } }, 'error'],
  [{ git: { url: 'https://ghp_hunter2@git.example.org/a.git' } }, 'warning'],
  [{ drush: { uris: ['https://a.example.org', 'https://a:hunter2@b.example.org'] } }, 'warning'],
  [{ env: { DATABASE_URL: 'mysql://app:hunter2@db/app' } }, 'warning'],
])('the password in %j is found, and never shown', async (changes, severity) => {
  await site.setPolicy(changes);
  const { report } = await cure('password-in-url', severity);
  expect(JSON.stringify(report) + (await server.read(site.policyFile))).not.toContain('hunter2');
});

describe('roots', () => {
  test("one lies inside another, behind a link of root's", async () => {
    const inner = await neighbour('inner');
    await server.sh(`mv ${inner.root} "${site.root}/it's"; ln -s "alpha/it's" ${inner.root}`);
    await cure('roots-overlap', 'error', { others: ['root-unreachable'] });
    expect((await policy()).permissions.skip).toEqual(["it's"]);
    await server.sh(`rm -r "${site.root}/it's"`);
  });

  test.each([
    ['shared/blog', 'blog', undefined],
    ['blog', undefined, 's#alpha/blog#blog#'],
  ])('one lies at %s in a tree of releases', async (path, skipped, edit) => {
    const inner = await neighbour(`in-${path.replace('/', '-')}`);
    await site.setPolicy({ layout: 'releases' });
    await inner.setPolicy({ root: `${site.root}/${path}` });
    await cure('roots-overlap', 'error', { edit, others: ['not-applied'] });
    expect((await policy()).permissions.skip[0]).toBe(skipped);
  });

  test('two are the same', async () => {
    await (await neighbour('twin')).setPolicy({ root: site.root });
    expect((await cure('roots-overlap', 'error')).sites).toEqual(['alpha', 'twin']);
  });

  test("one is a tenant's link", async () => {
    await server.sh(`ln -s ${site.root} /home/dev/www`, { user: 'dev' });
    await site.setPolicy({ root: '/home/dev/www' });
    await cure('root-unusable', 'error', { edit: `s#/home/dev/www#${site.root}#` });
  });

  test('one lies in a private home', async () => {
    const root = '/home/alpha/my sites/www';
    await server.sh(`chown alpha: /home/alpha; chmod 700 /home/alpha`);
    await server.write(`${root}/index.html`, 'hello', { user: 'alpha' });
    await site.setPolicy({ root });
    await server.sh('siterun fix alpha');
    const asWeb = (...command) => server.run(command, { user: 'www-data' });
    expect((await asWeb('cat', `${root}/index.html`)).failed).toBe(true);
    await cure('root-unreachable', 'error');
    expect((await asWeb('cat', `${root}/index.html`)).stdout).toBe('hello');
    expect((await asWeb('ls', '/home/alpha')).failed).toBe(true);

    // Root would follow a link that the owner put in this folder's place.
    await server.sh("chmod 700 '/home/alpha/my sites'");
    expect((await cure('root-unreachable', 'error')).cure[0]).toMatch(/^runuser -u alpha /);
    await server.sh(
      "setfacl -b '/home/alpha/my sites'; chown root:alpha '/home/alpha/my sites'; chmod 750 '/home/alpha/my sites'",
    );
    await cure('root-unreachable', 'error', { edit: `s#${root}#${site.root}#` });
  });
});

describe('programs', () => {
  /** The real apt-get can install it again, from a copy of the installed package. */
  const purge = (name, program = name) =>
    server.sh(`mkdir -p /srv/apt /tmp/${name}/DEBIAN; cd /srv/apt; cp --parents /usr/bin/${program} /tmp/${name}
      dpkg -s ${name} | grep -E '^(Package|Version|Architecture|Maintainer|Description):' >/tmp/${name}/DEBIAN/control
      dpkg-deb -Znone --build /tmp/${name} ${name}.deb
      { cat /tmp/${name}/DEBIAN/control; echo Filename: ./${name}.deb; stat -c 'Size: %s' ${name}.deb
        echo SHA256: $(sha256sum <${name}.deb | cut -c-64); } >Packages
      rm -f /etc/apt/sources.list.d/*; echo 'deb [trusted=yes] file:/srv/apt ./' >/etc/apt/sources.list
      dpkg --purge --force-depends ${name}; apt-get update`);

  test('keyctl is missing', async () => {
    await purge('keyutils', 'keyctl');
    expect((await cure('program-missing', 'warning')).message).toContain('session keyring');
  });

  test('a package is missing', async () => {
    await purge('rsync');
    await site.setPolicy({ rsync: { files: { from: '/srv/apt/', to: 'files' } } });
    await cure('program-missing', 'error');
    await site.ok({ type: 'rsync', source: 'files' });
    await site.asOwner('rm -r files');
  });

  test('Composer is needed only where a deploy would run it', async () => {
    await site.asOwner('touch composer.json');
    await server.sh('chmod -x /usr/bin/composer');
    const git = { url: repository.url };
    await site.setPolicy({ git });
    expect((await examine()).findings).toMatchObject([
      { severity: 'error', cure: ['apt-get install -y --reinstall composer'] },
    ]);
    await site.setPolicy({ git, deploy: { composer: false } });
    expect((await examine()).findings).toEqual([]);
    await site.asOwner('rm composer.json');
  });

  test('the policy names one that is not there', async () => {
    await site.setPolicy({ php: '/usr/bin/php7.4', commands: { warm: ['bin/comes-later'] } });
    await cure('program-missing', 'error', { edit: 's/php7.4/php8.4/' });
  });
});

describe('ssh host keys', async () => {
  const { identityFile, knownHostsFile } = await server.allowSsh(site);
  await server.sh('/usr/sbin/sshd -o ListenAddress=127.0.0.1 -p 2222');
  const fingerprint = await server.sh(
    "ssh-keygen -lf /etc/ssh/ssh_host_ed25519_key.pub | cut -d' ' -f2",
  );
  const git = { url: `sync-user@localhost:${repository.url}` };

  test("the owner's own file lacks a host on another port", async () => {
    await server.sh('chown alpha: /home/alpha');
    const url = `ssh://sync-user@localhost:2222${repository.url}`;
    await site.setPolicy({ git: { url }, ssh: { identityFile } });
    expect((await site.run(GIT)).error.code).toBe('GIT_FETCH_FAILED');
    expect((await cure('host-key-unknown', 'error')).output).toContain(fingerprint);
    expect(await server.sh('stat -c %U ~alpha/.ssh/known_hosts')).toBe('alpha');
    await site.ok(GIT);
  });

  test("the policy's file, which is root's, is missing for an rsync source", async () => {
    const rsync = { files: { from: 'sync-user@localhost:/etc/skel/', to: 'files' } };
    await site.setPolicy({ rsync, ssh: { identityFile, knownHostsFile: '/etc/site keys/known' } });
    await cure('host-key-unknown', 'error');
    await site.ok({ type: 'rsync', source: 'files' });
  });

  test("a name in the owner's ssh configuration is looked up as ssh would", async () => {
    await server.write('/home/alpha/.ssh/config', 'Host forge\nHostName localhost\n', {
      user: 'alpha',
    });
    await site.setPolicy({ git: { url: 'forge:a.git' }, ssh: { identityFile, knownHostsFile } });
    expect(await examine()).toMatchObject({ findings: [], unchecked: [] });
  });

  test('a host that is known under an alias is learnt by logging in', async () => {
    await server.sh("echo 'HostKeyAlias the-forge' >>~alpha/.ssh/config");
    await site.setPolicy({
      git: { url: `sync-user@forge:${repository.url}` },
      ssh: { identityFile },
    });
    await cure('host-key-unknown', 'error');
    await site.ok(GIT);
  });

  test('the owner can write nowhere, and has a FIFO for known_hosts', async () => {
    await server.sh('rm -r ~alpha/.ssh; mkdir ~alpha/.ssh; mkfifo ~alpha/.ssh/known_hosts');
    await site.setPolicy({ git, ssh: { identityFile } });
    await cure('host-key-unknown', 'error');
    await server.sh('rm ~alpha/.ssh/known_hosts');
    await site.ok(GIT);
  });
});

describe('limits', () => {
  test('the policy requires one that the host cannot enforce', async () => {
    await site.setPolicy({ limits: { memory: '1G', timeout: '5m', required: true } });
    await cure('limit-unenforceable', 'error');
    await site.ok({ type: 'status' });
  });

  test("the host's settings have one", async () => {
    await server.write('/etc/siterun/siterun.yaml', 'limits: { processes: 64 }\n');
    await cure('limit-unenforceable', 'warning', { edit: 's/processes: 64//' });
  });
});

describe('deploys', () => {
  test('a site has no health check, and its virtual host says where to look', async () => {
    await site.asOwner('touch index.php');
    await site.setPolicy({ deploy: {} });
    await server.write(
      '/etc/nginx/sites-enabled/alpha',
      `server { server_name a.test; root ${site.root}; }`,
    );
    await cure('health-missing', 'warning');
    expect((await policy()).deploy.health).toMatchObject({ host: 'a.test', status: 'auto' });
  });

  test("vendor is root's", async () => {
    await site.asRoot('mkdir -p vendor/composer');
    expect((await cure('foreign-owner', 'warning')).message).toContain('vendor" belongs to root');
  });

  test("the sites can enter the agent's home", async () => {
    await server.sh('chmod o+x /home/jenkins');
    expect((await cure('caller-home-open', 'warning')).message).toContain('/home/jenkins');
  });
});
