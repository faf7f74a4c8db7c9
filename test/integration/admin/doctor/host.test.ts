import { readFileSync } from 'node:fs';
import { globSync } from 'tinyglobby';
import { afterEach, expect, test } from 'vitest';
import { FINDINGS } from '../../../../src/admin/doctor/finding.ts';
import { HELPER } from '../../../support/server.ts';
import { useServer } from '../../../support/use-server.ts';
import { doctorOf } from './patient.ts';

const server = await useServer();
const site = await server.addSite({}, 'alpha');
const { examine, cure, sudoers } = doctorOf(server);
const jobStatus = async () => (await site.run({ type: 'status' })).status;
afterEach(() => server.sh('rm -f /etc/sudoers.d/{early,late,zz-*}'));

test('each finding is in the docs, and has a test that runs its cure', () => {
  const read = (path) => readFileSync(path, 'utf8');
  const tests = globSync(`${import.meta.dirname}/../**/*.test.ts`)
    .map(read)
    .join();
  const conditions = read(`${import.meta.dirname}/../conditions.test.ts`);
  const isTested = (id) => tests.includes(`cure('${id}'`) || conditions.includes(`'${id}`);
  expect(FINDINGS.filter((id) => !isTested(id))).toEqual([]);
  expect(
    read('docs/doctor.md')
      .match(/(?<=^\| `)[a-z-]+(?=` \| (error|warning))/gm)
      .sort(),
  ).toEqual(FINDINGS.toSorted());
});

test('a sound host has no finding, and doctor changes nothing', async () => {
  const state = () =>
    server.sh("find /etc /var/www /home /usr/local /var/log/siterun -printf '%p %C@\\n' | sort");
  const before = await state();
  expect(await examine()).toEqual({
    ...{ version: 1, errors: 0, warnings: 0, sites: ['alpha'] },
    ...{ findings: [], unchecked: [], exitCode: 0 },
  });
  expect(await state()).toBe(before);
  expect((await server.run(['siterun', 'doctor', 'nosuch'])).stderr).toContain('SITE_UNKNOWN');
});

test('a state folder is missing', async () => {
  await server.sh('rm -r /var/lib/siterun/locks');
  await cure('not-installed', 'error');
});

test('the programs are missing', async () => {
  const removed = await server.sh(
    `ls ${HELPER} /usr/local/libexec/siterun/*.cjs | tee /tmp/list; xargs rm </tmp/list`,
  );
  const { message } = await cure('not-installed', 'error', { program: '/opt/siterun/bin/siterun' });
  expect(message.match(/\/usr[^,]+(?=,|\.$)/g).sort()).toEqual(removed.split('\n').sort());
  expect(await jobStatus()).toBe('succeeded');
});

test.each([
  ['chown jenkins', `${HELPER}.cjs`],
  ['chmod o+w', '/usr/bin/node'],
  ['chmod g+w', '/usr/local/libexec/siterun/parent.sh'],
  ['chmod g+w', '/usr/local'],
  ['chown dev', '/etc/siterun/sites'],
  ['setfacl -m u:jenkins:rw', site.policyFile],
  ['chown dev', '/etc/sudoers.d/siterun-alpha'],
  ['chmod o+w', '/var/log/siterun'],
])('after %s %s', async (fault, path) => {
  await server.sh(`${fault} ${path}`);
  // The installed command does not run a Node that others can change.
  const program = path.endsWith('/node') ? '/opt/siterun/bin/siterun' : undefined;
  const { message } = await cure('untrusted-file', 'error', { program });
  expect(message).toContain(`can change ${path} (`);
});

test.each([
  ['a link', 'install -d -o dev /opt/logs; ln -s /opt/logs /var/log/siterun'],
  ['a link to nothing', 'ln -s /mnt/unmounted /var/log/siterun'],
  ['a file', 'touch /var/log/siterun'],
])("%s stands in for the log's folder, and log and site show say so too", async (_, fault) => {
  await server.sh(`rm -r /var/log/siterun; ${fault}`);
  expect((await server.run(['siterun', 'log', 'alpha'])).stderr).toContain('may be forged');
  const shown = await server.run(['siterun', 'site', 'show', 'alpha', '--json']);
  expect(shown.stderr).toContain('may be forged');
  expect(JSON.parse(shown.stdout).site).toBe('alpha');
  expect((await cure('untrusted-file', 'error')).message).toContain('is a link');
  expect((await server.run(['siterun', 'log', 'alpha'])).stderr).not.toContain('forged');
});

test('log warns of a folder that others can change', async () => {
  await server.sh('chmod o+w /var/log/siterun');
  const { stderr } = await server.run(['siterun', 'log', 'alpha']);
  await server.sh('chmod o-w /var/log/siterun');
  expect(stderr).toContain('may be forged');
});

test('a policy is linked in from a folder that others can change', async () => {
  await server.sh(`install -d -o dev /opt/policies; mv ${site.policyFile} /opt/policies
    ln -s ../../../opt/policies/alpha.yaml ${site.policyFile}`);
  expect((await cure('untrusted-file', 'error')).cure).toEqual(['chown root /opt/policies']);
  await server.sh(`mv /opt/policies/alpha.yaml ${site.policyFile}`);
});

test('a helper that someone else could have changed is not started', async () => {
  await server.sh(`chown dev ${HELPER}; sed -i '1a touch /tmp/started' ${HELPER}`);
  const { unchecked } = await examine();
  expect(await server.exists('/tmp/started')).toBe(false);
  expect(unchecked).toEqual([expect.stringContaining('whether the rule of alpha works')]);
  await server.sh('/opt/siterun/bin/siterun install');
});

test("the operator's key is readable", async () => {
  const before = await server.sh('chmod 644 /etc/siterun/operator.key; cat /etc/siterun/*.pub');
  await cure('operator-key-exposed', 'error');
  expect(await server.sh('cat /etc/siterun/*.pub')).not.toBe(before);
});

test("the host's settings have a mistake", async () => {
  await server.write('/etc/siterun/siterun.yaml', 'minUID: 500\n');
  await cure('settings-invalid', 'error', { edit: 's/minUID/minUid/' });
});

test('hard links are unprotected', async () => {
  await server.sh(
    'echo 0 >/run/setting; mount --bind /run/setting /proc/sys/fs/protected_hardlinks',
  );
  await cure('hardlinks-unprotected', 'warning');
  expect(await server.sh('cat /etc/sysctl.d/*siterun*')).toBe('fs.protected_hardlinks = 1');
});

test('a check that cannot finish is an error', async () => {
  await server.sh('chmod -x /usr/bin/id');
  const { message } = await cure('check-failed', 'error', { first: 'chmod +x /usr/bin/id' });
  expect(message).toContain('id -G');
});

test('a sudo that hangs is not taken for one that refuses', async () => {
  const hanging = '#!/bin/sh\n[ "$(id -u)" = 0 ] || exec sleep 60\nexec /opt/sudo "$@"\n';
  await server.sh('mv /usr/bin/sudo /opt/sudo');
  await server.write('/usr/bin/sudo', hanging, { mode: '755' });
  const { message } = await cure('check-failed', 'error', { first: 'mv /opt/sudo /usr/bin/sudo' });
  expect(message).toContain('runuser did not end in 15 s');
});

test('another sudoers file has a syntax error', async () => {
  await sudoers('early', 'dev ALL=(');
  await cure('sudoers-invalid', 'error', { edit: 's/^/# /' });
});

test('another sudoers file has the wrong mode', async () => {
  await server.write('/etc/sudoers.d/early', 'dev ALL=(root) /bin/true\n');
  await cure('sudoers-invalid', 'error');
});

test('sudoers does not include its folder', async () => {
  await server.sh('sed -i /includedir/d /etc/sudoers');
  await cure('sudoers-not-included', 'error');
  expect(await jobStatus()).toBe('succeeded');
});

test('a rule has outlived its policy', async () => {
  const gone = await server.addSite({}, 'gone.example.org');
  await server.sh(`rm ${gone.policyFile}`);
  expect((await cure('rule-stale', 'warning')).sites).toEqual([gone.name]);
});

test("a file that siterun did not write is in the rule's place", async () => {
  await sudoers('siterun-alpha', `jenkins ALL=(root) NOPASSWD: ${HELPER} run alpha`);
  await cure('rule-foreign', 'error');
});

test('sudo demands a terminal, even in its last line', async () => {
  await server.sh('echo Defaults requiretty >>/etc/sudoers');
  await cure('requiretty', 'error');
  expect(await jobStatus()).toBe('succeeded');
  await server.sh("sed -i '$d' /etc/sudoers");
});

test("under requiretty, a caller's other rights are still listed", async () => {
  await sudoers(
    'early',
    `Defaults requiretty\nDefaults!${HELPER} !requiretty\njenkins ALL=(root) ${'/bin/true, '.repeat(12)}/bin/sh`,
  );
  expect((await cure('broad-sudo', 'warning')).report.unchecked).toEqual([]);
});

test('sudo lets no command start another', async () => {
  await sudoers('early', 'Defaults noexec');
  await cure('rule-refused', 'error');
  expect(await jobStatus()).toBe('succeeded');
});

test('a later rule demands a password', async () => {
  await sudoers(
    'zz-late',
    `dev ALL=(root) /bin/true\njenkins ALL=(root) \\\n  ${HELPER} run alpha`,
  );
  expect((await cure('rule-refused', 'error')).message).toContain('zz-late, line 2');
  expect(await server.read('/etc/sudoers.d/zz-late')).toMatch(/^dev .*\n# jenkins .*\n# /);
  expect(await jobStatus()).toBe('succeeded');
});

test('one site among several is refused, and one owner among several has a right', async () => {
  const others = [await server.addSite({}, 'beta'), await server.addSite({}, 'gamma')];
  const faults = async () =>
    (await examine()).findings
      .filter(({ id }) => id !== 'shared-web-user')
      .map(({ id, sites }) => `${id} ${sites}`);
  await server.sh('groupadd --users gamma helpdesk');
  await sudoers('zz-late', `jenkins ALL=(root) ${HELPER} run beta\n%helpdesk ALL=(ALL) ALL`);
  expect(await faults()).toEqual(['rule-refused beta', 'broad-sudo gamma']);
  await sudoers('zz-late', `Cmnd_Alias ONE = ${HELPER} run gamma\nDefaults!ONE requiretty`);
  expect(await faults()).toEqual(['requiretty gamma']);
  for (const { name } of others) await server.sh(`siterun site remove ${name}`);
});

test('the helper has lost its execute bit', async () => {
  await server.sh(`chmod -x ${HELPER}`);
  // The image has no npm to say where the package is.
  await cure('rule-refused', 'error', { first: 'npm() { echo /opt/siterun; }' });
});

test("a member of a caller's group has expired", async () => {
  await server.sh('groupadd deployers; usermod -aG deployers --expiredate 2001-01-01 outsider');
  await server.sh("sed -i '/^deployers:/s/$/,long-gone/' /etc/group");
  await site.setPolicy({ callers: ['jenkins', '%deployers'] });
  await server.sh('siterun apply');
  expect((await cure('caller-expired', 'error')).message).toContain('outsider');
  await site.setPolicy({});
  await server.sh('siterun apply');
});

test.each([
  ['jenkins ALL=(ALL) NOPASSWD: ALL', 'warning', /any command as any user/],
  ['jenkins ALL=(alpha) NOPASSWD: /usr/bin/git', 'warning', /git as alpha/],
  [`jenkins ALL=(root) NOPASSWD: ${HELPER} run *`, 'warning', /helper run \* as root/],
  ['Cmnd_Alias FIX = /bin/true, /bin/chown\njenkins ALL=FIX', 'warning', /chown .*line 2/],
  ['alpha ALL=(root) NOPASSWD: /home/dev/restart.sh', 'error', /The owner alpha/],
  ['www-data ALL=(root) NOPASSWD: /usr/bin/rsync', 'error', /The web user www-data/],
])('sudoers says %j', async (rule, severity, message) => {
  await sudoers('early', rule);
  expect((await cure('broad-sudo', severity)).message).toMatch(message);
});

test('a broad rule that others share is left to an editor', async () => {
  await sudoers('early', 'dev, jenkins ALL=(ALL) ALL');
  await cure('broad-sudo', 'warning', { edit: 's/, jenkins//' });
});

test('the caller is in the group sudo', async () => {
  await server.sh('usermod -aG sudo jenkins');
  expect((await cure('broad-sudo', 'warning')).cure).toEqual(['gpasswd --delete jenkins sudo']);
});

test('a narrow sudo right is no finding', async () => {
  await sudoers('early', 'jenkins ALL=(root) NOPASSWD: /usr/bin/systemctl reload nginx');
  expect((await examine()).findings).toEqual([]);
});

test.each([
  ['jenkins', 'docker', 'warning'],
  ['jenkins', 'www-data', 'warning'],
  ['alpha', 'disk', 'error'],
])('%s is in the group %s', async (user, group, severity) => {
  await server.sh(`groupadd --force ${group}; usermod -aG ${group} ${user}`);
  await cure('privileged-group', severity);
});

test.each(['--append --groups', '--gid'])('the owner is in the web group by %s', async (flags) => {
  await server.sh(`usermod ${flags} www-data alpha`);
  await cure('owner-in-web-group', 'warning');
  expect(await server.sh('id -Gn alpha')).toBe('alpha');
});
