import { expect, test } from 'vitest';
import { parse } from 'yaml';
import { useServer } from '../../../support/use-server.ts';
import { operatorOf, TREES } from './operator.ts';

const server = await useServer();
const { tree, site, asJenkins } = await operatorOf(server);
const repository = await server.addRepository('alpha');
const revision = await repository.commit(TREES.wordpress);
const alpha = await tree('', { name: 'alpha' });
await alpha.add('--profile', 'wordpress', '--git-url', repository.url);
await asJenkins(['run', 'alpha', '-'], 'steps: [{ type: git, ref: main }]');
const shown = async (name = 'alpha') => JSON.parse((await site('show', name, '--json')).stdout);

test('each subcommand has help with an example', async () => {
  for (const name of ['add', 'list', 'show', 'set', 'remove']) {
    expect((await site(name, '--help')).stdout).toContain(`Example:\n  sudo siterun site ${name}`);
  }
});

test('show gives the state, and the policy with every default filled in', async () => {
  await server.write('/etc/siterun/siterun.yaml', 'limits: { memory: 2G }\n');
  const details = await shown();
  expect(details).toMatchObject({
    ...{ state: 'ready', deployed: { ref: 'main', revision } },
    lastJob: { caller: 'jenkins', key: 'pipeline', status: 'succeeded' },
    paths: { writable: ['wp-content/uploads', 'wp-content/cache'] },
    policy: {
      ...{ webUser: 'www-data', layout: 'in-place', git: { localChanges: 'fail' } },
      ...{ permissions: { adoptFrom: ['www-data'] }, limits: { timeout: '30m', memory: '2G' } },
    },
  });
  // The text gives the sources as comments.
  const { sources, ...rest } = details;
  expect(sources).toMatchObject({ owner: 'policy', 'limits.memory': 'host' });
  expect(parse((await site('show', 'alpha')).stdout)).toEqual(rest);
  expect((await site('show', 'nosuch')).exitCode).toBe(78);
});

test('list has a row for each site, whatever its state', async () => {
  await server.sh(`cd /etc/siterun/sites; echo 'ownr: x' >broken.yaml
    sed 's#/var/www/alpha#/var/www/copy#' alpha.yaml >copy.yaml`);
  const [{ stdout }, json] = [await site('list'), await site('list', '--json')];
  await server.sh('cd /etc/siterun/sites; rm broken.yaml copy.yaml');
  expect(stdout).toMatch(
    new RegExp(`^alpha +ready +alpha +wordpress .* jenkins +${revision.slice(0, 12)} +main `, 'm'),
  );
  expect(stdout).toMatch(/^broken: .*"ownr" is not a known key[^]*^copy: .*siterun apply copy/m);
  expect(JSON.parse(json.stdout).map(({ state }) => state)).toEqual([
    ...['ready', 'invalid', 'not-applied'],
  ]);
});

test.each([
  ['a FIFO', 'mkfifo deployed.json'],
  ["a link to root's file", 'ln -s /root/record deployed.json'],
  ['terminal codes', String.raw`echo '{"ref":"\u001b[2J","revision":7}' >deployed.json`],
])("%s for the owner's record is passed over", async (_, script) => {
  await server.write('/root/record', JSON.stringify({ ref: 'secret' }), { mode: '600' });
  await server.sh(`cd /var/lib/siterun/work/alpha; rm deployed.json; ${script}`, { user: 'alpha' });
  const { state, deployed } = await shown();
  expect([state, deployed]).toEqual(['ready', undefined]);
});

test('set changes keys, keeps comments and values as written, and applies', async () => {
  await server.sh(
    `echo 'permissions: { rules: [{ path: a, files: 0640 }] } # mine' >>${alpha.policyFile}`,
  );
  const changes = ['callers+=dev', 'git.branches=[main, 1.10]', 'keys.pipeline.expires=2099-01-01'];
  const more = [
    'commands.warm=[php, warm.php]',
    'env.NOTE=a: b\nowner: root',
    'limits.processes=64',
  ];
  expect((await site('set', 'alpha', ...changes, ...more)).exitCode).toBe(0);
  expect((await shown()).policy).toMatchObject({
    ...{ owner: 'alpha', callers: ['jenkins', 'dev'], git: { branches: ['main', '1.10'] } },
    ...{ keys: [{ expires: '2099-01-01' }], commands: { warm: ['php', 'warm.php'] } },
    ...{ env: { NOTE: 'a: b\nowner: root' }, limits: { processes: 64 } },
  });
  expect(await server.read(alpha.policyFile)).toMatch(/# what may be deployed[^]*0640.*# mine/);
  expect(await server.read('/etc/sudoers.d/siterun-alpha')).toContain('jenkins, dev ALL=');
  await site('set', 'alpha', '--unset', 'env', '--unset', 'keys.pipeline.expires');
  const { env, keys } = (await shown()).policy;
  expect([env, keys[0].expires]).toEqual([{}, undefined]);
});

test.each([
  [['ownr=dev'], /"ownr" is not a known key/],
  [['owner=root'], /minUid/],
  [['callers+=ALL'], /"callers.2" must be a user/],
  [['owner+=dev'], /not a list/],
  [['owner-=dev'], /no such list/],
  [['calers-=outsider'], /no such list/],
  [['owner.name=dev'], /Cannot set "owner.name"/],
  [['callers=[a'], /Cannot set "callers"/],
  [['keys.nosuch.expires=2099-01-01'], /Cannot set "keys.nosuch.expires"/],
  [['owner'], /KEY=VALUE/],
  [['--unset', 'phpp'], /does not set "phpp"/],
  [[], /nothing to change/],
])('set %j leaves the policy as it was', async (changes, message) => {
  const before = await server.read(alpha.policyFile);
  const { stderr, failed } = await site('set', 'alpha', ...changes);
  expect([failed, stderr]).toEqual([true, expect.stringMatching(message)]);
  expect(await server.read(alpha.policyFile)).toBe(before);
});

test.each([
  ['a loop of links', 'ln -s www www'],
  ['a file', 'touch www'],
])('an owner who puts %s on the way to the root cannot hold a change back', async (_, fault) => {
  const nested = await server.addSite();
  await nested.asOwner('mkdir -p www/site');
  await site('set', nested.name, `root=${nested.root}/www/site`);
  await nested.asOwner(`mv www aside; ${fault}`);
  const { stderr, exitCode } = await site('set', nested.name, 'callers=[dev]');
  expect([exitCode, stderr]).toEqual([0, '']);
  expect((await shown(nested.name)).policy).toMatchObject({
    root: `${nested.root}/www/site`,
    callers: ['dev'],
  });
  await site('remove', nested.name);
});

test('set puts the policy back if its rule cannot go in', async () => {
  const before = await server.read(alpha.policyFile);
  await server.write('/etc/sudoers.d/broken', 'no rule\n', { mode: '440' });
  const { exitCode } = await site('set', 'alpha', 'callers+=outsider');
  await server.sh('rm /etc/sudoers.d/broken');
  expect(exitCode).toBe(78);
  expect(await server.read(alpha.policyFile)).toBe(before);
});

test('set takes back a rule that went in before a later part failed', async () => {
  const rule = () => server.read('/etc/sudoers.d/siterun-alpha');
  const before = await rule();
  const failed = await site('set', 'alpha', 'callers+=outsider', 'mailbox=/home/dev/box');
  expect(failed.stderr).toContain('FILE_UNTRUSTED');
  expect(failed.stdout).toMatch(/as it was, keys included\.\n.*siterun apply alpha$/);
  expect(await rule()).toBe(before);
  expect((await shown()).state).toBe('ready');
});

test("a set that fails grants nothing of an unapplied policy, and leaves the owner's work folder", async () => {
  const before = await server.read(alpha.policyFile);
  await server.write(alpha.policyFile, before.replace('[jenkins', '[jenkins, outsider'));
  expect((await shown()).policy.callers).toContain('outsider');
  const folders = () => server.sh('stat -c "%n %i %U" /var/lib/siterun/work/*');
  const known = await folders();
  const changes = ['callers-=outsider', 'owner=dev', 'mailbox=/home/dev/box'];
  expect((await site('set', 'alpha', ...changes)).stderr).toContain('FILE_UNTRUSTED');
  expect(await server.read('/etc/sudoers.d/siterun-alpha')).not.toContain('outsider');
  expect(await folders()).toBe(known);
  await server.write(alpha.policyFile, `${before}\n`);
});

test('add leaves no rule behind if a later part fails', async () => {
  const late = await tree('', { name: 'late' });
  await server.sh('mount --bind -o ro /var/lib/siterun/work /var/lib/siterun/work');
  const failed = await late.add();
  await server.sh('umount /var/lib/siterun/work');
  expect(failed.stderr).toContain('EROFS');
  expect(await server.sh('ls /etc/sudoers.d /etc/siterun/sites')).not.toContain('late');
});

test('remove takes the rule and the policy, and keeps files, backups and log', async () => {
  const policy = await server.read(alpha.policyFile);
  await server.write('/var/lib/siterun/work/alpha/backups/1.sql', 'dump', { user: 'alpha' });
  const kept = () =>
    server.sh(
      `id alpha; find ${alpha.root} /var/lib/siterun/{work,replay} /var/log/siterun -printf '%p %C@\\n'`,
    );
  const before = await kept();
  const { stdout } = await site('remove', 'alpha');
  expect(await server.sh('ls -A /etc/siterun/sites /etc/sudoers.d')).not.toContain('alpha');
  expect(await kept()).toBe(before);
  expect((await asJenkins(['status', 'alpha'])).stderr).toContain('SUDO_REFUSED');
  expect(await server.sh('siterun log alpha')).toContain('git main');
  expect(await server.read(/a copy is (\S+)/.exec(stdout)[1])).toBe(policy);
  expect((await site('remove', 'alpah')).exitCode).toBe(78);
});

test('a site that was removed can be added again, and removed with a broken policy', async () => {
  expect((await alpha.add()).stdout).toContain(repository.url);
  expect((await asJenkins(['status', 'alpha'])).exitCode).toBe(0);
  await server.sh(`echo '[' >${alpha.policyFile}; siterun site remove alpha`);
  expect((await site('list', '--json')).stdout).toBe('[]');
});

test('set takes a caller out of the policy and the rule', async () => {
  const { name, run } = await server.addSite({ callers: ['dev', 'jenkins'] });
  await server.sh(`siterun site set ${name} callers-=jenkins`);
  expect(await server.read(`/etc/sudoers.d/siterun-${name}`)).toMatch(/^dev ALL=/m);
  expect((await run({ type: 'status' })).error.code).toBe('SUDO_REFUSED');
});
