import { expect, test } from 'vitest';
import { HELPER } from '../../support/server.ts';
import { useServer } from '../../support/use-server.ts';
import { doctorOf } from './doctor/patient.ts';

const JOINED = '/etc/sudoers.d/siterun_sites';
const server = await useServer();
const { examine, cure } = doctorOf(server);
const [alpha, beta] = [await server.addSite({}, 'alpha'), await server.addSite({}, 'beta.test')];
const join = (value) => server.write('/etc/siterun/siterun.yaml', `joinRules: ${value}`);
const files = () => server.sh('ls -A /etc/sudoers.d | grep siterun | xargs');
const rules = async () => (await server.sh(`grep -v '^#' ${JOINED} | sort`)).split('\n');
const ruleOf = (name, callers = 'jenkins') =>
  `${callers} ALL=(root) NOPASSWD: ${HELPER} run ${name}`;
const outcomeAt = async (site) => (await site.run({ type: 'status' })).error?.code ?? 'ran';
const findings = async () => (await examine()).findings.map(({ id }) => id);
const others = ['shared-web-user'];
const fillDisk = () =>
  server.sh(`rules=$(mktemp -d); cp -a /etc/sudoers.d/. $rules
    mount -t tmpfs -o size=64k,mode=755 small /etc/sudoers.d
    cp -a $rules/. /etc/sudoers.d; cat /dev/zero >/etc/sudoers.d/.filler 2>/dev/null || :`);

test('apply moves the rules into one file, and doctor says when that is due', async () => {
  await join(true);
  expect(await findings()).toEqual(['not-applied', 'not-applied', ...others]);
  expect(await server.sh('siterun site list')).toContain('joinRules has changed');
  await server.sh('siterun apply alpha');
  expect([await outcomeAt(alpha), await outcomeAt(beta)]).toEqual(['ran', 'ran']);
  await cure('not-applied', 'error', { others });
  expect(await files()).toBe('siterun_sites');
  expect(await rules()).toEqual([ruleOf('alpha'), ruleOf('beta.test')]);
  expect(await server.sh(`stat -c '%U %a' ${JOINED}`)).toBe('root 440');
  expect([await outcomeAt(alpha), await outcomeAt(beta)]).toEqual(['ran', 'ran']);
  expect((await examine()).unchecked).toEqual([]);
});

test("a caller who is taken out loses that site's rule alone, even while visudo -c fails", async () => {
  await server.write('/etc/sudoers.d/broken', 'this is no rule\n', { mode: '440' });
  await alpha.setPolicy({ callers: ['dev'] });
  await server.sh('! siterun apply alpha; rm /etc/sudoers.d/broken');
  expect([await outcomeAt(alpha), await outcomeAt(beta)]).toEqual(['SUDO_REFUSED', 'ran']);
  await alpha.setPolicy({});
  await server.sh('siterun apply alpha');
});

test('a change waits for the one before it, so that neither is lost', async () => {
  await alpha.setPolicy({ callers: ['jenkins', 'dev'] });
  await server.sh(`exec 9>/var/lib/siterun/locks/_rules; flock 9
    siterun apply alpha 9>&- &
    timeout 60 sh -c 'until pgrep -f "^flock --timeout 120"; do sleep 0.05; done'
    sed -i /beta.test/d ${JOINED}; exec 9>&-; wait $!`);
  expect(await rules()).toEqual([ruleOf('alpha', 'jenkins, dev')]);
  await server.sh('siterun apply');
});

test('site remove, and apply after a policy has gone, take out one rule', async () => {
  const before = await rules();
  const [removed, gone] = [await server.addSite({}, 'alpha.2'), await server.addSite()];
  expect(await server.sh(`siterun site remove ${removed.name}`)).toContain(`its rule in ${JOINED}`);
  await server.sh(`rm ${gone.policyFile}`);
  expect(await findings()).toContain('rule-stale');
  await server.sh('siterun apply');
  expect(await rules()).toEqual(before);
});

test('apply goes on to the other sites when a full disk keeps a stale rule in', async () => {
  const gone = await server.addSite({ mailbox: '/srv/box' });
  await server.sh(`rm ${gone.policyFile}`);
  await fillDisk();
  const { stdout, stderr, failed } = await server.run(['siterun', 'apply']);
  await server.sh('umount /etc/sudoers.d; siterun apply');
  expect([failed, stderr]).toEqual([true, expect.stringContaining('ENOSPC')]);
  expect(stdout).toContain(`${gone.name}: its mailbox takes no more jobs`);
  expect(stdout).toContain('alpha: jobs run as');
});

test('apply says so when a full disk keeps a withdrawn caller in', async () => {
  await alpha.setPolicy({ callers: ['dev'] });
  await fillDisk();
  const { stderr, failed } = await server.run(['siterun', 'apply', 'alpha']);
  await alpha.setPolicy({});
  await server.sh('umount /etc/sudoers.d; siterun apply alpha');
  expect([failed, stderr]).toEqual([true, expect.stringMatching(/ENOSPC.*still has access/s)]);
  expect(stderr).not.toContain('so it was removed');
});

test('site remove shuts a site even when a full disk keeps its rule in', async () => {
  const site = await server.addSite();
  await fillDisk();
  const failed = await server.run(['siterun', 'site', 'remove', site.name]);
  expect(failed).toMatchObject({ exitCode: 78, stderr: expect.stringContaining('ENOSPC') });
  expect(await outcomeAt(site)).toBe('SITE_UNKNOWN');
  await server.sh(`umount /etc/sudoers.d; siterun site remove ${site.name}`);
  expect(await outcomeAt(site)).toBe('SUDO_REFUSED');
});

test('a file that is open to others is not copied, and doctor finds it', async () => {
  await server.sh(`chown dev ${JOINED}`);
  expect((await server.run(['siterun', 'site', 'remove', 'alpha'])).stderr).toContain('UNTRUSTED');
  await server.sh(`mv ${alpha.policyFile}.removed ${alpha.policyFile}`);
  await cure('untrusted-file', 'error', { others });
});

test('apply moves the rules back, and leaves alone a file that siterun did not write', async () => {
  await join(false);
  await server.sh('siterun apply');
  expect(await files()).toBe('siterun-alpha siterun-beta_test');
  await server.write(JOINED, 'outsider ALL=(root) /bin/true\n', { mode: '440' });
  await join(true);
  expect((await server.run(['siterun', 'apply'])).stderr).toContain('siterun did not write it');
  expect(await server.sh(`cat ${JOINED}; rm ${JOINED}`)).toBe('outsider ALL=(root) /bin/true');
  expect(await outcomeAt(alpha)).toBe('ran');
});

test('a caller who is taken out loses the rule, even with a foreign file in the way', async () => {
  await server.write(JOINED, 'outsider ALL=(root) /bin/true\n', { mode: '440' });
  await alpha.setPolicy({ callers: ['dev'] });
  expect((await server.run(['siterun', 'apply', 'alpha'])).stderr).toContain('so it was removed');
  expect(await outcomeAt(alpha)).toBe('SUDO_REFUSED');
  await alpha.setPolicy({});
  await join(false);
  await server.sh(`rm ${JOINED}; siterun apply`);
});

test('with no setting, the 51st rule joins, and each rule stays where it is', async () => {
  const fillers = '/etc/sudoers.d/siterun-filler';
  await server.sh(`rm /etc/siterun/siterun.yaml
    for n in $(seq 47); do install -m 440 /dev/null ${fillers}$n; done`);
  const [last, late] = [await server.addSite({}, 'last'), await server.addSite({}, 'late')];
  expect(await rules()).toEqual([ruleOf('late')]);
  expect([await outcomeAt(last), await outcomeAt(late)]).toEqual(['ran', 'ran']);
  expect(await findings()).toEqual(others);

  await last.setPolicy({ callers: ['dev'] });
  await server.sh(`siterun apply; rm ${fillers}*`);
  await late.setPolicy({ callers: ['dev'] });
  await server.sh('siterun apply');
  expect(await files()).toBe('siterun-alpha siterun-beta_test siterun-last siterun_sites');
  expect(await rules()).toEqual([ruleOf('late', 'dev')]);
  expect([await outcomeAt(last), await outcomeAt(late)]).toEqual(['SUDO_REFUSED', 'SUDO_REFUSED']);
  await join(true);
});

test('uninstall removes the rules from both places', async () => {
  await server.sh('siterun apply alpha; siterun uninstall');
  expect(await files()).toBe('');
});
