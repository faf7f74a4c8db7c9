// Each case is a job that would run but for one fault, so it fails if that one check is removed.
import { afterEach, expect, test } from 'vitest';
import { command, FIX, scripts } from '../../support/server.ts';
import { inSeconds, makeKey, seal } from '../../support/signer.ts';
import { useServer } from '../../support/use-server.ts';

const server = await useServer();
const site = await server.addSite({
  ...scripts({ mark: 'echo ran >>marks' }),
  git: { url: '/srv/git/none.git', branches: ['main', 'release/*'], tags: ['v*'] },
  drush: { uri: 'https://a.example.org', allow: { 'search-api:index': ['batch-size'] } },
  passEnv: ['TOKEN'],
});
const MARK = command('mark');
const sign = (fields) => site.sign({ steps: [MARK], ...fields });
const withStep = (step) => () => sign({ steps: [MARK, step] });
const drush = (fields) => withStep({ type: 'drush', command: 'cache:rebuild', ...fields });
const keyWith = (fields) => ({
  keys: [{ name: 'pipeline', publicKey: site.key.publicKey, ...fields }],
});

async function expectRefusal(input, exit, code) {
  const state = async () => [
    await site.snapshot(),
    await server.sh('cat /var/lib/siterun/replay/* || true'),
  ];
  const before = await state();
  const result = await site.send(input);
  expect(result).toMatchObject({
    event: 'result',
    status: 'refused',
    exit,
    steps: [],
    error: { code },
  });
  expect(result.error.message).toMatch(/\S\. \S/);
  expect(await state()).toEqual(before);
  return result;
}

afterEach(() => site.setPolicy({}));

test('the job that the other cases spoil does run', async () => {
  expect(await site.send(sign())).toMatchObject({ status: 'succeeded', exit: 0 });
  expect(await site.asOwner('cat marks')).toBe('ran');
});

test('an envelope of exactly 1 MiB runs, and one byte more is refused', async () => {
  expect((await site.send(`${sign().padEnd(2 ** 20)}\n`)).exit).toBe(0);
  await expectRefusal(`${sign().padEnd(2 ** 20 + 1)}\n`, 65, 'JOB_TOO_LARGE');
});

test.each([
  ['no input', () => '', 'JOB_MISSING'],
  ['text that is not JSON', () => 'deploy, please\n'],
  ['an envelope nested without end', () => `{"x":${'['.repeat(4e5)}${']'.repeat(4e5)}}`],
  ['an unsigned payload', () => JSON.stringify(site.payload())],
  [
    'another payload type',
    () => JSON.stringify({ ...JSON.parse(sign()), payloadType: 'text/plain' }),
  ],
  ['an unknown field', () => sign({ user: 'root' })],
  ['an unknown step', withStep({ type: 'shell', script: 'id' })],
  ['a path in a step', withStep({ ...FIX, root: '/etc' })],
  ['a later version', () => sign({ version: 2 })],
  ['a time that does not exist', () => sign({ expiresAt: '2027-13-45T00:00:00Z' })],
  ['an artifact step without its digest', withStep({ type: 'artifact' })],
])('%s is malformed', (_, make, code = 'JOB_MALFORMED') => expectRefusal(make(), 65, code));

const tampered = () =>
  JSON.stringify({ ...JSON.parse(sign()), payload: JSON.parse(sign()).payload });

test.each([
  ['a changed payload', 'SIGNATURE_INVALID', tampered],
  ["a stranger's key", 'SIGNATURE_INVALID', () => seal(site.payload({ steps: [MARK] }), makeKey())],
  [
    'no signature',
    'SIGNATURE_INVALID',
    () => JSON.stringify({ ...JSON.parse(sign()), signatures: [] }),
  ],
  [
    'an empty signature',
    'SIGNATURE_INVALID',
    () => JSON.stringify({ ...JSON.parse(sign()), signatures: [{ sig: '' }] }),
  ],
  ["another site's job", 'WRONG_SITE', () => sign({ site: 'beta' })],
  ["another host's job", 'WRONG_HOST', () => sign({ host: 'web2' })],
  ['a job for no host', 'WRONG_HOST', () => sign({ host: undefined })],
  ['a mailbox job', 'WRONG_TRANSPORT', () => sign({ transport: 'mailbox' })],
  [
    'a stale job',
    'JOB_EXPIRED',
    () => sign({ issuedAt: inSeconds(-60), expiresAt: inSeconds(-1) }),
  ],
  ['a job from the future', 'JOB_NOT_YET_VALID', () => sign({ issuedAt: inSeconds(600) })],
  [
    'a job that lives over an hour',
    'JOB_LIFETIME_TOO_LONG',
    () => sign({ expiresAt: inSeconds(3700) }),
  ],
  ...['feature', 'refs/tags/main', 'release/a/b', '--upload-pack=id', 'main^'].map((ref) => [
    `the ref ${ref}`,
    'REF_NOT_ALLOWED',
    withStep({ type: 'git', ref }),
  ]),
  ...['php:eval', 'ph:e', 'cr', 'constructor'].map((name) => [
    `drush ${name}`,
    'DRUSH_NOT_ALLOWED',
    drush({ command: name }),
  ]),
  ...['include', 'config', 'root', 'uri', 'php', 'db-url', 'batch-size'].map((name) => [
    `the Drush option ${name}`,
    'DRUSH_NOT_ALLOWED',
    drush({ options: { [name]: 'x' } }),
  ]),
  ...['-Da=b', '--include=/tmp', '@prod'].map((word) => [
    `the Drush argument ${word}`,
    'DRUSH_NOT_ALLOWED',
    drush({ args: [word] }),
  ]),
  ['a Drush uri of its own', 'DRUSH_NOT_ALLOWED', drush({ uri: 'https://b.example.org' })],
  [
    'core:status in a format that shows the password',
    'DRUSH_NOT_ALLOWED',
    drush({ command: 'core:status', options: { format: 'json' } }),
  ],
  ['maint:set off', 'DRUSH_NOT_ALLOWED', drush({ command: 'maint:set', args: ['off'] })],
  ['an unknown command', 'NAME_NOT_IN_POLICY', withStep(command('constructor'))],
  ['an unknown rsync source', 'NAME_NOT_IN_POLICY', withStep({ type: 'rsync', source: 'x' })],
  ['an unknown reload', 'NAME_NOT_IN_POLICY', withStep({ type: 'reload', name: 'x' })],
  ["adoption with a pipeline's key", 'ADOPT_NOT_ALLOWED', withStep({ ...FIX, adopt: ['root'] })],
])('%s is refused with %s', (_, code, make) => expectRefusal(make(), 77, code));

test('a variable outside passEnv is refused by name, and its value is not shown', async () => {
  const { error } = await expectRefusal(
    sign({ env: { TOKEN: 'a', LD_PRELOAD: 'hunter2' } }),
    77,
    'ENV_NOT_ALLOWED',
  );
  expect(error.message).toMatch(/"LD_PRELOAD".*passEnv/);
  expect(error.message).not.toContain('hunter2');
});

test('a key works through its last day and not after', async () => {
  await site.setPolicy(keyWith({ expires: inSeconds(120).slice(0, 10) }));
  expect((await site.send(sign())).exit).toBe(0);
  await site.setPolicy(keyWith({ expires: inSeconds(-86_400).slice(0, 10) }));
  await expectRefusal(sign(), 77, 'KEY_EXPIRED');
});

test("a step outside the key's list refuses the whole job", async () => {
  await site.setPolicy(keyWith({ steps: ['command'] }));
  expect((await site.send(sign())).exit).toBe(0);
  await expectRefusal(withStep(FIX)(), 77, 'STEP_NOT_ALLOWED');
});

test('a git step needs a repository in the policy', async () => {
  await site.setPolicy({ git: undefined });
  await expectRefusal(withStep({ type: 'git', ref: 'main' })(), 77, 'STEP_NOT_ALLOWED');
});

test('a job runs once, however it is encoded or signed again', async () => {
  const payload = site.payload({ steps: [MARK] });
  expect((await site.send(seal(payload, site.key))).exit).toBe(0);
  await expectRefusal(seal(payload, site.key), 77, 'JOB_REPLAYED');
  await expectRefusal(
    seal({ ...payload, id: payload.id.toUpperCase() }, site.key),
    77,
    'JOB_REPLAYED',
  );
});

test.each([
  ['root as the owner', { owner: 'root' }, 'UID_TOO_LOW'],
  ['a system account as the owner', { owner: 'www-data' }, 'UID_TOO_LOW'],
  ["root's group", { group: 'root', webUser: 'www-data' }, 'UID_TOO_LOW'],
  ['adoption from root', { permissions: { adoptFrom: ['root'] } }, 'UID_TOO_LOW'],
  ['an owner who does not exist', { owner: 'nobody-here' }, 'ACCOUNT_UNKNOWN'],
  ['an unknown key', { colour: 'blue' }, 'POLICY_INVALID'],
])('a policy with %s is refused', async (_, changes, code) => {
  await site.setPolicy(changes);
  await expectRefusal(sign(), 78, code);
});

test('an account that is missing among others is the one that is named', async () => {
  await site.setPolicy({ permissions: { adoptFrom: ['dev', 'gone', 'www-data'] } });
  const { error } = await expectRefusal(sign(), 78, 'ACCOUNT_UNKNOWN');
  expect(error.message).toContain('"getent passwd gone"');
});

test("the host's settings raise minUid and add host names", async ({ onTestFinished }) => {
  onTestFinished(() => server.sh('rm /etc/siterun/siterun.yaml'));
  await server.write('/etc/siterun/siterun.yaml', 'hostnames: [web2]');
  expect((await site.send(sign({ host: 'WEB2' }))).exit).toBe(0);
  await server.write('/etc/siterun/siterun.yaml', 'minUid: 5000');
  await expectRefusal(sign(), 78, 'UID_TOO_LOW');
});

const { policyFile } = site;
test.each([
  [`chown jenkins ${policyFile}`, `chown root ${policyFile}`],
  [`chmod g+w ${policyFile}`, ':'],
  [`setfacl -m u:jenkins:w ${policyFile}`, `setfacl -b ${policyFile}`],
  ['chown jenkins /etc/siterun/sites', 'chown root /etc/siterun/sites'],
  ['chmod o+w /etc/siterun', 'chmod o-w /etc/siterun'],
  ['chmod g+w /etc', 'chmod g-w /etc'],
  [
    `mv ${policyFile} /home/jenkins/p; ln -s /home/jenkins/p ${policyFile}`,
    `mv /home/jenkins/p ${policyFile}`,
  ],
  ['chmod o+w /etc/siterun/operator.key.pub', 'chmod o-w /etc/siterun/operator.key.pub'],
  ['chmod o+r /etc/siterun/operator.key', 'chmod o-r /etc/siterun/operator.key'],
  ['install -o jenkins /dev/null /etc/siterun/siterun.yaml', 'rm /etc/siterun/siterun.yaml'],
  ['chmod o+w /var/lib/siterun', 'chmod o-w /var/lib/siterun'],
  ['chown jenkins /var/lib/siterun/replay', 'chown root /var/lib/siterun/replay'],
])('no job runs after: %s', async (spoil, mend) => {
  await server.sh(spoil);
  await expectRefusal(sign(), 78, 'FILE_UNTRUSTED').finally(() => server.sh(mend));
});

test('a policy may be a link, if root alone controls the way to it', async () => {
  await server.sh(
    `mkdir /etc/managed; mv ${policyFile} /etc/managed/p; ln -s ../../managed/p ${policyFile}`,
  );
  expect((await site.send(sign())).exit).toBe(0);
});

test('a reload program that someone else could replace is refused', async () => {
  await server.sh('install -m 755 /bin/true /home/jenkins/reload');
  await site.setPolicy({ reload: { x: [['/home/jenkins/reload']], y: [['true']] } });
  await expectRefusal(withStep({ type: 'reload', name: 'x' })(), 78, 'FILE_UNTRUSTED');
  await expectRefusal(withStep({ type: 'reload', name: 'y' })(), 78, 'POLICY_INVALID');
});

test('a job signed in Python with a key from ssh-keygen is accepted', async () => {
  const publicKey = await server.sh("cd; ssh-keygen -q -t ed25519 -N '' -f py; cat py.pub", {
    user: 'jenkins',
  });
  await site.setPolicy({ keys: [{ name: 'python', publicKey }] });
  const envelope = await server.sh(`python3 /opt/siterun/test/fixtures/sign.py ~/py ${site.name}`, {
    user: 'jenkins',
  });
  expect(await site.send(envelope)).toMatchObject({ status: 'succeeded', exit: 0 });
  expect((await site.audit()).at(-1)).toMatchObject({ key: 'python', origin: { user: 'Zoë' } });
});
