// An operator's command can run again, as configuration management has it do.
import { describe, expect, test } from 'vitest';
import { changesOn } from '../../support/changes.ts';
import { start } from '../../support/serve-kit.ts';
import { useServer } from '../../support/use-server.ts';
import { KEY, operatorOf, TREES } from './site/operator.ts';

const server = await useServer();
const { tree, asJenkins } = await operatorOf(server);
const repository = await server.addRepository('alpha');
await repository.commit('echo alpha >index.php');

const { run, changes, changesNothing, twice } = changesOn(server);
const refusal = async (words, exitCode = 64) => (await changesNothing(words, { exitCode })).error;
const add = (name, flags) =>
  `site add ${name} --root /var/www/${name} --caller jenkins ${flags}`.split(' ');
const PUBLIC_KEY = `--public-key ${KEY}.pub`;

describe('site add', () => {
  const NEW = `${PUBLIC_KEY} --create --layout releases --git-url ${repository.url}`;

  test('a playbook that adds, sets, serves and deploys can run again', async () => {
    const words = add('alpha', `${NEW} --branch main --group www-data`);
    await changesNothing([...words, '--dry-run']);
    expect(await twice(words)).toContain('is unchanged');
    await changes(['site', 'set', 'alpha', 'callers+=dev']);
    await start(server, 'fpm', 'nginx');
    await server.sh('siterun site serve alpha --server-name alpha.test --with nginx-fpm');
    expect((await asJenkins(['deploy', 'alpha', '--ref', 'main'])).exitCode).toBe(0);

    const { said } = await changesNothing([...words, '--ssh-key', `${KEY}.pub`]);
    expect(said).toContain('authorized_keys of jenkins');
    await changesNothing(['site', 'set', 'alpha', 'callers+=dev']);
  });

  test('a second run finishes a first that was cut short, unless it is a dry run', async () => {
    const words = add('beta', NEW);
    await changes(words);
    await server.sh('rm -r /var/www/beta/shared /etc/sudoers.d/siterun-beta');
    await changesNothing([...words, '--dry-run']);
    expect((await changes(words)).changes).toContainEqual({
      message: 'Made /var/www/beta/shared as beta.',
    });
    expect(await server.exists('/etc/sudoers.d/siterun-beta')).toBe(true);
  });

  test('what differs is refused, with a command that makes it hold', async () => {
    await tree(TREES.wordpress, { name: 'gamma' });
    await server.sh('siterun keygen /root/pipeline.key');
    await twice(add('gamma', `${PUBLIC_KEY} --caller dev --layout releases`));

    const words = add('gamma', '--public-key /root/pipeline.key.pub --layout in-place');
    const { code, message } = await refusal(words);
    expect(code).toBe('USAGE');
    expect(message).toContain('layout: the policy has releases; this command asks for in-place');
    expect(message).toContain(
      'callers: the policy has [jenkins, dev]; this command asks for [jenkins]',
    );
    expect(message).toMatch(/keys: the policy has \[pipeline \(.*\[pipeline \(/);
    await server.sh(message.split('\n').at(-1));
    await changesNothing(words);
  });

  test('a refusal shows no password, and a broken policy is refused', async () => {
    const withPassword = add('gamma', `${PUBLIC_KEY} --git-url https://a:hunter2@example.org/r`);
    expect((await refusal(withPassword)).message).not.toContain('hunter2');
    await server.write('/etc/siterun/sites/broken.yaml', 'ownr: x');
    expect((await refusal(add('broken', PUBLIC_KEY))).message).toContain('does not load');
    await server.sh('rm /etc/siterun/sites/broken.yaml');
  });
});

describe('site set', () => {
  test('each kind of change can be made twice', async () => {
    const { name } = await server.addSite({ callers: ['jenkins', 'dev'], php: '/usr/bin/php' });
    const key = `{name: more, publicKey: ${await server.read(`${KEY}.pub`)}}`;
    const words = ['limits.memory=1G', 'callers-=dev', `keys+=${key}`, '--unset', 'php'];
    const said = await twice(['site', 'set', name, ...words, 'keys.pipeline.steps-=deploy']);
    expect(said).toMatch(/php is not set[^]*does not hold "dev"[^]*\.yaml is unchanged/);
    const { policy } = JSON.parse(await server.sh(`siterun site show ${name} --json`));
    expect(policy.keys[0].steps).toContain('status');
    expect(policy.keys[0].steps).not.toContain('deploy');
  });

  test('one that changes no value leaves the text alone, and still applies', async () => {
    const { name, policyFile } = await server.addSite({ git: { url: repository.url } });
    await server.sh(`echo 'env: {A:   "b"}' >>${policyFile}; siterun apply ${name}`);
    const words = ['site', 'set', name, 'env.A=b', 'git.branches+=main'];
    await changesNothing(words);
    await changesNothing(['site', 'set', name, 'callers+=dev', 'callers-=dev']);
    await server.sh(`rm /etc/sudoers.d/siterun-${name}`);
    expect((await run(words)).exitCode).toBe(0);
    expect(await server.exists(`/etc/sudoers.d/siterun-${name}`)).toBe(true);
  });
});

test('site remove knows a site that it has removed by any one trace, and no other name', async () => {
  await changes(add('gone', `${PUBLIC_KEY} --create`));
  expect(await twice(['site', 'remove', 'gone'])).toContain('removed already');
  expect(await server.exists('/var/lib/siterun/added/gone.json')).toBe(false);
  await server.sh(`rm -rf /var/lib/siterun/work/gone /var/log/siterun/gone.jsonl
    mkdir /var/lib/siterun/work/worked; touch /var/log/siterun/logged.jsonl`);
  for (const name of ['gone', 'worked', 'logged']) await changesNothing(['site', 'remove', name]);
  expect((await refusal(['site', 'remove', 'gon'], 78)).code).toBe('SITE_UNKNOWN');
});

test('a freeze stands until its reason changes or it ends', async () => {
  const { name } = await server.addSite();
  const freeze = (reason) => ['freeze', name, '--reason', reason];
  await changes(freeze('Sale'), { env: { SUDO_USER: 'dev', SUDO_UID: '1001' } });
  expect((await changesNothing(freeze('Sale'))).said).toMatch(/unchanged: dev froze .*Sale/);
  expect(await twice(freeze('Audit'))).toMatch(/root froze .*Audit/);
  expect(await twice(['unfreeze', name])).toContain('is not frozen');
});

describe('keygen', () => {
  test('keeps a key, and writes only a public key that is missing', async () => {
    const words = ['keygen', '/root/own.key'];
    const { publicKey } = await changes(words);
    expect(await changesNothing(words)).toMatchObject({
      publicKey,
      said: expect.stringMatching(/^Kept /),
    });
    await server.sh('rm /root/own.key.pub');
    expect((await changes(words)).publicKey).toBe(publicKey);
    expect(await server.read('/root/own.key.pub')).toBe(publicKey);
  });

  test("keeps a key with a passphrase, and warns of another user's", async () => {
    await server.sh('ssh-keygen -qt ed25519 -a 1 -N secret -f /root/locked');
    const { publicKey, said } = await changesNothing(['keygen', '/root/locked']);
    expect(publicKey).toBe(await server.read('/root/locked.pub'));
    expect(said).not.toContain('Note:');
    expect((await changesNothing(['keygen', KEY])).said).toMatch(/Note: .* is another user's/);
  });

  test.each([
    ['text', 'echo notes >key'],
    ['a FIFO', 'mkfifo key'],
    ['a link to nothing', 'ln -s nothing key'],
    ['a public key', `cp ${KEY}.pub key`],
    ['a key of another type', "ssh-keygen -qt ecdsa -N '' -f key"],
    ['a public key alone', `cp ${KEY}.pub key.pub`],
    ["another key's public key", `ssh-keygen -qt ed25519 -N '' -f key; cp ${KEY}.pub key.pub`],
  ])('refuses %s', async (_, script) => {
    const folder = await server.sh(`cd "$(mktemp -dp /root)"; ${script}; pwd`);
    expect((await refusal(['keygen', `${folder}/key`])).message).toContain('Choose another name');
  });
});
