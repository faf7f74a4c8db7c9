import { expect, test } from 'vitest';
import { startHost } from '../../support/host.ts';
import { HELPER } from '../../support/server.ts';
import { useServer } from '../../support/use-server.ts';

const server = await useServer();
const site = await server.addSite();
const INSTALL = '/opt/siterun/bin/siterun install';
const attempt = (script) => server.run(['bash', '--norc', '-c', script]);
const stored = () =>
  server.sh(
    'find /etc/siterun /var/lib/siterun /var/log/siterun -type f -exec sha256sum {} + | sort',
  );

test('installing again keeps policies, keys and records, even under a tight umask', async () => {
  const envelope = site.sign();
  await site.send(envelope);
  const before = await stored();
  await server.sh(`echo broken >${HELPER}.cjs; umask 077; ${INSTALL}; siterun install`);
  expect(await stored()).toBe(before);
  expect((await site.send(envelope)).error.code).toBe('JOB_REPLAYED');
  await site.ok({ type: 'status' });
});

/** Every file and link that install or uninstall could touch, with its inode and change time. */
const inodes = () =>
  server.sh(`find /usr/local /etc/{siterun,systemd,sudoers.d,logrotate.d} /var/{lib,log}/siterun \\
    -printf '%p %i %C@\\n' | sort`);
const reportOf = async (line) => JSON.parse(await server.sh(`${line} --json`));
const UNCHANGED = { changed: false, changes: [] };

test.each([INSTALL, 'siterun install'])('a second "%s" changes nothing', async (line) => {
  const before = await inodes();
  expect(await reportOf(line)).toEqual(UNCHANGED);
  expect(await inodes()).toBe(before);
});

test.each([
  [`chmod 700 ${HELPER}`, 'Installed siterun'],
  [`chown dev ${HELPER}.cjs`, 'Installed siterun'],
  ['rm /usr/local/bin/siterun', 'Installed siterun'],
  ['rm /etc/logrotate.d/siterun', 'Wrote /etc/logrotate.d/siterun'],
  ['echo >>/etc/systemd/system/siterun-recover.timer', 'siterun-recover.timer'],
  ['rm /etc/siterun/operator.key.pub', 'Made /etc/siterun/operator.key.pub'],
  ['rm -r /var/lib/siterun/refusals', 'Made /var/lib/siterun/refusals'],
])('after "%s", install reports one change, and then none', async (fault, message) => {
  await server.sh(fault);
  expect(await reportOf(INSTALL)).toEqual({
    changed: true,
    changes: [{ message: expect.stringContaining(message) }],
  });
  expect(await reportOf(INSTALL)).toEqual(UNCHANGED);
});

test('a failure is in the JSON too', async () => {
  const { stdout, exitCode } = await attempt(`${INSTALL} --json --node /opt/nothing`);
  expect(JSON.parse(stdout)).toMatchObject({ ...UNCHANGED, error: { code: 'USAGE' } });
  expect(exitCode).toBe(64);
});

test('a full disk leaves no half of a key behind', async ({ onTestFinished }) => {
  const host = await startHost();
  onTestFinished(() => host.stop());
  await host.sh(`mkdir /etc/siterun; mount -t tmpfs -o size=8k,mode=755 small /etc/siterun
    head -c 4096 /dev/zero >/etc/siterun/filler`);
  const { stderr, exitCode } = await host.run(INSTALL.split(' '));
  expect([exitCode, stderr]).toEqual([78, expect.stringContaining('has free space')]);
  expect(await host.sh('ls -A /etc/siterun')).toBe('filler\nsites');
  expect(await host.sh(`rm /etc/siterun/filler; ${INSTALL}`)).toContain('Made /etc/siterun/op');
});

test('under systemd, a second install or uninstall reloads and restarts nothing', async ({
  onTestFinished,
}) => {
  const host = await startHost({ init: 'systemd' });
  onTestFinished(() => host.stop());
  const spy = '#!/bin/sh\necho "$*" >>/run/calls; exec /usr/bin/systemctl "$@"\n';
  await host.write('/usr/sbin/systemctl', spy, { mode: '755' });
  const callsOf = (name) =>
    host.sh(`: >/run/calls; /opt/siterun/bin/siterun ${name} >/dev/null; cat /run/calls`);
  expect(await callsOf('install')).toBe('daemon-reload\nstart siterun-recover.timer');
  await host.sh('mkdir -p /var/lib/siterun/published/alpha');
  expect(await callsOf('install')).toBe('');
  await host.sh(`echo >>${HELPER}.cjs`);
  expect(await callsOf('install')).toBe('is-active --quiet siterun-mailbox-alpha.service');
  expect(await callsOf('uninstall')).toBe('stop siterun-recover.timer\ndaemon-reload');
  expect(await callsOf('uninstall')).toBe('');
});

test('install refuses a folder that someone else could change', async () => {
  const { exitCode, stderr } = await attempt(
    `chmod g+w /usr/local; ${INSTALL}; s=$?; chmod g-w /usr/local; exit $s`,
  );
  expect(stderr).toContain('chmod go-w /usr/local');
  expect(exitCode).toBe(78);
});

test('install names a program that it needs and cannot find', async () => {
  const { stderr, failed } = await attempt(
    `mv /usr/bin/ldd /opt/; trap 'mv /opt/ldd /usr/bin/' EXIT; ${INSTALL}`,
  );
  expect([failed, stderr]).toEqual([true, expect.stringContaining('siterun needs ldd. Install')]);
});

test('apply writes one exact rule, and makes the site and its work folder', async () => {
  expect(await server.sh(`grep -v '^#' /etc/sudoers.d/siterun-${site.name}`)).toBe(
    `jenkins ALL=(root) NOPASSWD: ${HELPER} run ${site.name}`,
  );
  expect(
    await server.sh(`stat -c '%U %G %a' /etc/sudoers.d/siterun-* ${site.root} ${site.work}`),
  ).toBe(`root root 440\n${site.owner} www-data 2750\n${site.owner} root 700`);
});

test('apply leaves the rule alone while visudo -c fails', async ({ onTestFinished }) => {
  onTestFinished(() => site.setPolicy({}));
  await site.setPolicy({ callers: ['jenkins', 'dev'] });
  await server.write('/etc/sudoers.d/broken', 'this is no rule\n', { mode: '440' });
  const { exitCode, stderr } = await attempt(
    'siterun apply; s=$?; rm /etc/sudoers.d/broken; exit $s',
  );
  expect(stderr).toMatch(/SUDOERS_INVALID[^]*broken/);
  expect(exitCode).toBe(78);
  expect(await server.sh('cat /etc/sudoers.d/siterun-*')).toContain('jenkins ALL');
});

test('a caller who is taken out loses the rule even while visudo -c fails', async () => {
  await site.setPolicy({ callers: ['dev'] });
  await server.write('/etc/sudoers.d/broken', 'this is no rule\n', { mode: '440' });
  expect((await attempt('siterun apply; rm /etc/sudoers.d/broken')).stderr).toContain(
    'was removed',
  );
  expect((await site.run({ type: 'status' })).error.code).toBe('SUDO_REFUSED');
  await site.setPolicy({});
  await server.sh('siterun apply');
});

test('apply refuses a second policy for the same root', async () => {
  const { stderr } = await attempt(
    `cd /etc/siterun/sites; cp ${site.policyFile} twin.yaml; siterun apply twin; rm twin.yaml`,
  );
  expect(stderr).toContain(`"root" is that of ${site.name}`);
});

test('apply refuses a root that holds another site, unless it skips that site', async () => {
  const outer = await server.addSite({}, 'outer');
  await outer.setPolicy({ root: '/var/www' });
  expect((await attempt('siterun apply outer')).stderr).toContain(`overlaps the site ${site.name}`);
  await outer.setPolicy({ root: '/var/www', permissions: { skip: [site.name] } });
  await server.sh(`siterun apply outer; rm ${outer.policyFile}; siterun apply`);
});

test('a rule that visudo rejects never goes in', async ({ onTestFinished }) => {
  onTestFinished(() => server.sh(INSTALL));
  await server.sh("echo '@CALLERS@ ALL=(' >>/usr/local/libexec/siterun/sudoers-rule");
  const before = await server.sh('ls -A /etc/sudoers.d; cat /etc/sudoers.d/*');
  expect((await attempt('siterun apply')).exitCode).toBe(78);
  expect(await server.sh('ls -A /etc/sudoers.d; cat /etc/sudoers.d/*')).toBe(before);
});

test.each([
  [{ callers: ['jenkisn'] }, /line 6: "callers" names the user jenkisn/],
  [{ group: 'users' }, /line 3: "group" .*Add webUser/],
  [{ reload: { php: [['systemctl']] } }, /absolute path/],
  [{ keys: ['a', 'b'].map((name) => ({ name, publicKey: site.key.publicKey })) }, /repeats/],
  [{ reload: { php: [['/bin/sh', `${site.root}/x.sh`]] } }, /owner can change/],
  [{ reload: { php: [['/bin/env', '-C', site.root, 'make']] } }, /owner can change/],
  [{ reload: { php: [['/bin/sh', '-c', `cd ${site.root}; make`]] } }, /owner can change/],
  [{ reload: { php: [['/bin/sh', '/var/lib/siterun/work/site1/x.sh']] } }, /owner can change/],
  [
    { permissions: { sitesFolder: '/srv/data' }, reload: { php: [['/bin/sh', '/srv/data/x']] } },
    /owner can change/,
  ],
  [
    { mailbox: '/srv/box', reload: { php: [['/bin/sh', '/srv/box/responses/x']] } },
    /owner can change/,
  ],
  [{ docroot: '/web' }, /site1.yaml, line \d+: "docroot"/],
])('apply names what is wrong in %j', async (changes, message) => {
  await site.setPolicy(changes);
  const { exitCode, stderr } = await attempt('siterun apply');
  await site.setPolicy({});
  expect(stderr).toMatch(message);
  expect(exitCode).toBe(78);
});

test("a reload may name a site's neighbour in the file system, but not the site by its real path", async ({
  onTestFinished,
}) => {
  onTestFinished(() => site.setPolicy({}));
  await server.sh(`ln -s ${site.root} /srv/alias`);
  const applyWith = async (file) => {
    await site.setPolicy({ root: '/srv/alias', reload: { php: [['/bin/sh', file]] } });
    return attempt(`siterun apply ${site.name}`);
  };
  expect((await applyWith(`${site.root}-reload.sh`)).exitCode).toBe(0);
  expect((await applyWith(`/etc/hooks${site.root}`)).exitCode).toBe(0);
  for (const before of ['-f', '/.', '/etc/..', '']) {
    const { stderr } = await applyWith(`${before}${site.root}/reload.sh`);
    expect(stderr, before).toContain('owner can change');
  }
});

test("apply makes no root inside a tenant's folder", async () => {
  await server.addSite({ root: '/home/dev/www' });
  expect(await server.exists('/home/dev/www')).toBe(false);
});

test('apply removes the rule of a policy that is gone, and no file that it did not write', async () => {
  const gone = await server.addSite({}, 'gone.example.org');
  await server.write('/etc/sudoers.d/siterun-mine', 'dev ALL=(root) /bin/true\n', { mode: '440' });
  expect(await server.exists('/etc/sudoers.d/siterun-gone_example_org')).toBe(true);
  await server.sh(`rm ${gone.policyFile}; siterun apply`);
  expect(await server.exists('/etc/sudoers.d/siterun-gone_example_org')).toBe(false);
  expect(await server.exists('/etc/sudoers.d/siterun-mine')).toBe(true);
});

test('uninstall takes the rules and programs, and keeps what was stored', async () => {
  const before = await stored();
  expect(await reportOf('siterun uninstall')).toMatchObject({ changed: true });
  const uninstalled = await inodes();
  expect(await reportOf('/opt/siterun/bin/siterun uninstall')).toEqual(UNCHANGED);
  expect(await inodes()).toBe(uninstalled);
  expect(await server.sh('ls /etc/sudoers.d')).toBe('README\nsiterun-mine');
  expect(await server.sh('find /usr/local /etc/logrotate.d -name "siterun*"')).toBe('');
  expect(await stored()).toBe(before);
  expect(await server.sh(INSTALL)).toContain('sudo siterun apply');
  await server.sh('siterun apply');
  await site.ok({ type: 'status' });
});
