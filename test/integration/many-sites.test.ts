import { expect, test } from 'vitest';
import { scripts } from '../support/server.ts';
import { makeKey } from '../support/signer.ts';
import { useServer } from '../support/use-server.ts';

const server = await useServer();
const repository = await server.addRepository('shared');
const revision = await repository.commit('echo new >index.php');
const key = makeKey();
await server.write('/home/jenkins/all.key', key.pem);

const POLICY = {
  git: { url: repository.url },
  layout: 'releases',
  keys: [{ name: 'pipeline', publicKey: key.publicKey }],
  ...scripts({
    hold: 'touch $HOME/held; printf half; while [ -e /srv/hold ]; do sleep 0.05; done; echo " $USER"',
    build: '[ $USER != s07 ]',
  }),
  deploy: { build: ['build'] },
};
const NAMES = Array.from({ length: 40 }, (_, index) => `s${String(index + 1).padStart(2, '0')}`);
// One "apply" for all, where addSite would run forty.
const policy = { version: 1, owner: '@', group: 'www-data', root: '/var/www/@', ...POLICY };
await server.sh(
  `for site in ${NAMES.join(' ')}; do
     useradd --no-create-home --shell /bin/false $site
     echo "\${POLICY//@/$site}" >/etc/siterun/sites/$site.yaml
   done
   siterun apply; echo 'nonsense: [' >>/etc/siterun/sites/s23.yaml`,
  { env: { POLICY: JSON.stringify({ ...policy, profile: 'generic', callers: ['jenkins'] }) } },
);

const asJenkins = (...args) =>
  server.run(['siterun', ...args, '--key', '/home/jenkins/all.key'], { user: 'jenkins' });
const HELD = 'ls /var/lib/siterun/work/*/home/held';

test('40 sites deploy in one command, and the two that fail stop no other', async () => {
  const flags = ['--all', '--parallel', '12', '--ref', 'main', '--result', '/root/result.json'];
  const { stdout, stderr, exitCode } = await server.run(['siterun', 'deploy', ...flags]);
  expect(exitCode).toBe(1);
  expect(stderr).toBe(
    'error SITES_FAILED: 2 of 40 sites did not succeed. To run only those again, give: --sites s07,s23',
  );
  const rows = stdout.split(/^SITE +STATUS.*\n/m)[1].split('\n');
  const statusOf = (site) => ({ s07: 'failed', s23: 'refused' })[site] ?? 'succeeded';
  expect(rows.slice(0, 40).map((row) => row.split(/ +/, 2))).toEqual(
    NAMES.map((site) => [site, statusOf(site)]),
  );
  expect(rows[6]).toContain('STEP_FAILED');
  expect(await server.sh('cat /var/www/*/current/index.php | grep -c new')).toBe('38');

  const result = JSON.parse(await server.read('/root/result.json'));
  expect(result).toMatchObject({ status: 'failed', error: { code: 'SITES_FAILED' } });
  expect(result.sites.filter((site) => site.revision === revision && !site.error)).toHaveLength(38);
});

test("--parallel runs that many at once, and each site's lines stay whole", async () => {
  await server.sh('touch /srv/hold');
  const running = asJenkins('command', 'hold', '--sites', 's01,s02,s03', '--parallel', '2');
  await server.until(`[ $(${HELD} | wc -l) = 2 ]`);
  expect(await server.sh("pgrep -fc '^[^ ]*/node.*helper.cjs'")).toBe('2');
  await server.sh('rm /srv/hold');
  const { stdout, exitCode } = await running;
  expect(exitCode).toBe(0);
  for (const site of ['s01', 's02', 's03'])
    expect(stdout).toContain(`\n[${site}]     | half ${site}\n`);
});

test('a cancel stops the sites that run, and starts no more', async () => {
  await server.sh(`rm -f $(${HELD}); touch /srv/hold`);
  const running = asJenkins('command', '--sites=s01,s02,s03', 'hold', '--parallel=2', '--json');
  await server.until(`[ $(${HELD} | wc -l) = 2 ]`);
  await server.sh("kill -TERM $(pgrep -u jenkins -f '[c]li.cjs')");
  const { stdout, exitCode } = await running;
  const { status, sites } = JSON.parse(stdout);
  expect([exitCode, status]).toEqual([130, 'cancelled']);
  expect(sites.map((site) => [site.status, site.id !== null])).toEqual([
    ['cancelled', true],
    ['cancelled', true],
    ['cancelled', false],
  ]);
  expect(await server.sh(`${HELD} | wc -l`)).toBe('2');
});

test('one artifact goes to each site, and check writes one report for all', async () => {
  await server.sh('mkdir /srv/build; head -c 1M /dev/urandom >/srv/build/index.php');
  const sites = ['--sites', 's01,s02', '--parallel', '2'];
  expect((await asJenkins('deploy', ...sites, '--artifact', '/srv/build')).exitCode).toBe(0);
  await server.sh(
    'for s in s01 s02; do cmp /srv/build/index.php /var/www/$s/current/index.php; done',
  );
  await asJenkins('check', ...sites, '--junit', '/tmp/report.xml');
  expect(await server.read('/tmp/report.xml')).toMatch(
    /<testsuites>\n<testsuite name="s01[^]*<testsuite name="s02/,
  );
});

test.each([
  ['status --all', /Only root/],
  ['status s01 --sites s02', /too many arguments/],
  ['status --sites s01,,s02', /site names with commas/],
  ['status --sites s01 --all', /cannot be used with/],
  ['status --all --ssh web1', /cannot be used with/],
  ['status --sites s01 --parallel 0', /from 1 to 256/],
  ['status s01 --parallel 2', /for several sites/],
  ['deploy --ref --all', /lacks its value/],
  ['backup --sites s01,s02 --output /tmp/x', /for one site/],
  ['restore --all --input /tmp/x', /name the sites/],
])('"%s" is refused', async (line, message) => {
  const { stderr, exitCode } = await asJenkins(...line.split(' '));
  expect([exitCode, stderr]).toEqual([64, expect.stringMatching(message)]);
});
