// The .deb's whole life, through apt and dpkg, on the distribution's Node. A host has no network.
import { afterAll, describe, expect, onTestFinished, test } from 'vitest';
import { startHost } from '../support/host.ts';
import { DEBIAN_12, DEBIAN_13, ensureImage } from '../support/image.ts';
import { copyPackages, DEB, VERSION } from '../support/packages.ts';
import { addWebSite, start } from '../support/serve-kit.ts';
import { equipServer } from '../support/server.ts';

const LIBEXEC = '/usr/local/libexec/siterun';
const INSTALL_NEW = `apt install -y /srv/packages/${DEB}`;
const INSTALL_OLD = 'apt install -y /srv/packages/old.deb';
const STATUS = { type: 'status' };

/** The same release as 0.0.9, with every bundle different: as a .deb, and as npm's tarball. */
const MAKE_OLD = `cd /srv/packages; dpkg-deb -R ${DEB} old; own=old/usr/lib/siterun
  sed -i 's/^Version: .*/Version: 0.0.9/' old/DEBIAN/control; rm old/DEBIAN/md5sums
  sed -i -e 's/version: "${VERSION}"/version: "0.0.9"/' -e '$a // old' $own/dist/*.cjs
  dpkg-deb -Znone --build old old.deb
  echo '{ "name": "siterun", "version": "0.0.9", "bin": "bin/siterun" }' >$own/package.json
  tar -C $own/.. --exclude package-format -czf old.tgz siterun`;

await ensureImage(DEBIAN_12);

async function hostWithPackages(image, onEnd = onTestFinished) {
  const host = await startHost({ image, node: 'debian' });
  onEnd(() => host.stop());
  await copyPackages(host);
  // man-db would index every page of the image after each step.
  await host.sh(`umount /opt/siterun; rm -f /var/lib/man-db/auto-update; ${MAKE_OLD}`);
  return host;
}

// The package leaves the host ready, so "true" stands in the place of "siterun install".
const equip = (host) => equipServer(host, 'true');
const attempt = (host, script) => host.run(['bash', '--norc', '-c', script], { all: true });
const versionOf = (host) => host.sh('/usr/local/bin/siterun --version');
const stateOf = (host) => host.sh("dpkg-query -W -f '${db:Status-Status}' siterun || true");
const sumsOf = (host, paths) => host.sh(`find ${paths} -type f -exec sha256sum {} + | sort`);
const stored = (host) => sumsOf(host, '/etc/siterun /var/lib/siterun /var/log/siterun /var/www');
const rules = (host) => sumsOf(host, '/etc/sudoers.d');

/** A site, and a function that deploys a new commit as jenkins and reads it back. */
async function addDeployedSite(server) {
  const repository = await server.addRepository('site');
  const site = await server.addSite({ layout: 'releases', git: { url: repository.url } });
  async function expectDeploy(text) {
    await repository.commit(`echo ${text} >page`);
    await site.ok({ type: 'deploy', ref: 'main' });
    expect(await server.read(`${site.root}/current/page`)).toBe(text);
  }
  await expectDeploy('first');
  return expectDeploy;
}

test.each([
  ['Debian 13', DEBIAN_13],
  ['Debian 12', DEBIAN_12],
])('on %s with no npm, it installs, upgrades, is purged and comes back', async (_, image) => {
  const host = await hostWithPackages(image);
  await host.sh('dpkg --purge npm; ! command -v npm');
  expect(await host.sh(INSTALL_OLD)).toContain('siterun site add');
  const server = await equip(host);
  const expectDeploy = await addDeployedSite(server);
  expect(await versionOf(host)).toBe('0.0.9');

  await host.sh('echo "# mine" >>/etc/logrotate.d/siterun');
  const before = [await stored(host), await rules(host)];
  expect(await host.sh(INSTALL_NEW)).toContain('sudo siterun apply');
  expect([await stored(host), await rules(host)]).toEqual(before);
  expect(await host.read('/etc/logrotate.d/siterun')).toContain('# mine');
  expect(await versionOf(host)).toBe(VERSION);
  expect(await host.sh('dpkg --verify siterun')).toBe('');
  await expectDeploy('upgraded');

  const kept = await stored(host);
  expect(await host.sh('apt purge -y siterun')).not.toMatch(/apt remove|npm uninstall/);
  expect(await stored(host)).toBe(kept);
  const programs = '/usr/{local,bin,lib/siterun*} /etc/{sudoers.d,logrotate.d,systemd}';
  expect(await host.sh(`shopt -s nullglob; find ${programs} -name '*siterun*'`)).toBe('');

  await host.sh(`${INSTALL_NEW}; siterun apply`);
  await expectDeploy('back');
});

test.each([
  ['Debian 13', '/usr/local', DEBIAN_13, '/usr/lib/siterun/bin/siterun install'],
  ['Debian 12', '/usr', DEBIAN_12, undefined],
])(
  "on %s it takes over from npm's copy in %s, and outlives it",
  async (_, prefix, image, remedy) => {
    const host = await hostWithPackages(image);
    const npm = `npm --global --prefix ${prefix} --no-audit --no-update-notifier`;
    await host.sh(`${npm} install /srv/packages/old.tgz`);
    const server = await equipServer(host, 'siterun');
    const expectDeploy = await addDeployedSite(server);
    expect(await versionOf(host)).toBe('0.0.9');

    const before = [await stored(host), await rules(host)];
    const output = await host.sh(INSTALL_NEW);
    expect(output).toContain(`sudo rm -r ${prefix}/lib/node_modules/siterun`);
    expect(output).toContain(remedy ? `After it, run: sudo ${remedy}` : 'Jobs still run');
    expect([await stored(host), await rules(host)]).toEqual(before);
    expect(await host.sh('/usr/local/bin/siterun -V; /usr/bin/siterun -V')).toBe(
      `${VERSION}\n${VERSION}`,
    );
    expect(
      await attempt(host, `${prefix}/lib/node_modules/siterun/bin/siterun install`),
    ).toMatchObject({
      exitCode: 64,
      stderr: expect.stringContaining('first run: sudo apt remove siterun'),
    });

    await host.sh(`${npm} uninstall siterun; ${remedy ?? ''}`);
    expect(await versionOf(host)).toBe(VERSION);
    await expectDeploy('taken-over');
    await host.sh(`apt remove -y siterun; test ! -e ${LIBEXEC}`);
  },
);

describe('an upgrade that fails', async () => {
  const host = await hostWithPackages(DEBIAN_12, afterAll);
  await host.sh(`mount -t tmpfs -o mode=755 local /usr/local; ${INSTALL_OLD}`);
  const site = await (await equip(host)).addSite();
  const programs = () => sumsOf(host, LIBEXEC);
  // Room for some of the new files, but not for all.
  const fill = 'mount -o remount,size=$(($(du -sk /usr/local | cut -f1) + 2000))k /usr/local';

  test.each([
    ['a full disk', fill, 'mount -o remount,size=64m /usr/local', 'Free some space'],
    [
      'a foreign command',
      'cd /usr/local/bin; mv siterun ours; echo \'exec ours "$@"\' >siterun; chmod +x siterun',
      'rm /usr/local/bin/{siterun,ours}',
      'siterun did not write it. Move it away.',
    ],
    [
      'an unfit Node',
      `mkdir /opt/node; cp /usr/bin/node /opt/node; siterun install --node /opt/node/node
       printf '#!/bin/sh\\nexec /usr/bin/node "$@"' >/opt/node/node`,
      'siterun install --node /usr/bin/node',
      'To choose a Node, run: sudo /usr/lib/siterun/bin/siterun install --node PATH',
    ],
  ])('at %s leaves the old release working, and says what to run', async (_, fault, fix, cause) => {
    await host.sh(`dpkg -i /srv/packages/old.deb; ${fault}`);
    const before = await programs();
    const { failed, all } = await attempt(host, INSTALL_NEW);
    expect([failed, all]).toEqual([true, expect.stringContaining(cause)]);
    expect(all).toContain('then run: sudo dpkg --configure siterun');
    expect(await programs()).toBe(before);
    await site.ok(STATUS);

    await host.sh(`${fix}; dpkg --configure siterun`);
    expect([await stateOf(host), await versionOf(host)]).toEqual(['installed', VERSION]);
    await site.ok(STATUS);
  });

  test('while it is unpacked is undone by dpkg, and no job notices', async () => {
    const before = await programs();
    await host.sh('head -c 3000000 /srv/packages/old.deb >/tmp/cut.deb');
    expect((await attempt(host, 'dpkg -i /tmp/cut.deb')).failed).toBe(true);
    expect([await stateOf(host), await programs()]).toEqual(['installed', before]);
    await site.ok(STATUS);
  });

  test('and a removal that fails leaves the package installed and working', async () => {
    const { failed, all } = await attempt(
      host,
      "trap 'chmod g-w /var/lib/siterun' EXIT; chmod g+w /var/lib/siterun; apt remove -y siterun",
    );
    expect([failed, all]).toEqual([true, expect.stringContaining('chmod go-w /var/lib/siterun')]);
    expect(await stateOf(host)).toBe('installed');
    await site.ok(STATUS);
  });
});

test("a first installation does not run a Node that is a user's, and can be removed", async () => {
  const host = await hostWithPackages(DEBIAN_12);
  await host.write('/usr/bin/node', '#!/bin/sh\ntouch /run/started\n', { mode: '755' });
  const { failed, all } = await attempt(host, `chown daemon /usr/bin/node; ${INSTALL_NEW}`);
  expect([failed, all]).toEqual([true, expect.stringContaining('/usr/bin/node is not trusted')]);
  await host.sh('apt purge -y siterun');
  expect(await host.sh('find /run/ /usr/local /etc -name started -o -name "siterun*"')).toBe('');
});

test('removing a package that was never set up leaves an earlier installation working', async () => {
  const host = await hostWithPackages(DEBIAN_12);
  await host.sh('tar -C /opt -xf /srv/packages/old.tgz');
  const site = await (await equipServer(host, '/opt/siterun/bin/siterun')).addSite();
  const { all } = await attempt(host, `chmod g+w /usr/local; ${INSTALL_NEW}`);
  expect(all).toContain('chmod go-w /usr/local');
  await host.sh('chmod g-w /usr/local; apt purge -y siterun');
  expect(await versionOf(host)).toBe('0.0.9');
  await site.ok(STATUS);
});

test('install and uninstall know of the package, and a served site stays up', async () => {
  const host = await hostWithPackages(DEBIAN_13);
  await host.sh(INSTALL_NEW);
  const server = await equip(host);
  await start(server, 'nginx', 'fpm');
  const site = await addWebSite(server, 'alpha');
  await site.serve('--with', 'nginx-fpm');
  const changed = async (name) => JSON.parse(await host.sh(`siterun ${name} --json`)).changed;

  expect(await changed('install')).toBe(false);
  await host.sh(`rm ${LIBEXEC}/*.cjs`);
  expect(await changed('install')).toBe(true);
  await site.ok(STATUS);

  expect(await host.sh('siterun uninstall')).toContain('To remove it: sudo apt remove siterun');
  expect(await changed('uninstall')).toBe(false);
  await host.sh('siterun install; siterun apply; apt purge -y siterun');
  expect(await site.get('/')).toMatchObject({ status: 200, body: 'home of alpha at /' });
});
