// The policy's `serve`, and how `apply` and `doctor` hold the host to it.
import { beforeAll, describe, expect, test } from 'vitest';
import { stringify } from 'yaml';
import { changesOn } from '../../support/changes.ts';
import { addWebSite, makeCertificate, start } from '../../support/serve-kit.ts';
import { command, FIX, printed, scripts } from '../../support/server.ts';
import { makeKey } from '../../support/signer.ts';
import { useServer } from '../../support/use-server.ts';

const server = await useServer();
const { run, changes, touchesNothing, changesNothing, twice } = changesOn(server);
const nginx = (name, more) => ({ with: 'nginx-fpm', serverNames: [`${name}.test`], ...more });
const messagesOf = (outcome) => outcome.changes.map(({ message }) => message).join('\n');
const vhostOf = ({ name }) => `/etc/nginx/sites-available/siterun-${name}.conf`;
const whoRunsPhp = async (site) => (await site.php('`id -un`')).trim();

async function findingsOf({ name }) {
  const { findings } = await run(['doctor', name]);
  return findings.filter(({ id }) => ['serve-differs', 'not-applied'].includes(id));
}

/** --check must foresee a change, and neither it nor a second run may make one. */
async function checkThenApply({ name }) {
  const foreseen = await touchesNothing(['apply', name, '--check']);
  expect(foreseen, foreseen.said).toMatchObject({ exitCode: 0, changed: true });
  const made = await changes(['apply', name]);
  await changesNothing(['apply', name, '--check']);
  await changesNothing(['apply', name]);
  return { foreseen, made };
}

async function servedSite(name, fields = {}, keys = {}) {
  const site = await addWebSite(server, name, fields);
  const setServe = (more, others) => site.setPolicy({ serve: nginx(name, more), ...others });
  await setServe(keys);
  await changes(['apply', name]);
  return { ...site, setServe };
}

beforeAll(async () => {
  await server.sh(
    "echo 'Listen 8080' >/etc/apache2/ports.conf; sed -i 's/:80>/:8080>/' /etc/apache2/sites-available/000*",
  );
  await start(server, 'nginx', 'apache', 'fpm', 'sshd');
});

test("a site on the host's web user gets its own, and apply never edits the policy", async () => {
  const site = await addWebSite(server, 'moved');
  await site.asRoot('install -o www-data -g www-data -m 644 /dev/null web/files/old.txt');
  await site.setPolicy({ serve: nginx('moved') });
  const policy = await server.read(site.policyFile);
  expect((await site.run([FIX])).error.message).toContain('Run: sudo siterun apply moved');
  expect(await findingsOf(site)).toMatchObject([{ id: 'not-applied', severity: 'error' }]);

  const { foreseen } = await checkThenApply(site);
  expect(messagesOf(foreseen)).toMatch(
    /would make the user web-moved[^]*would give the files[^]*would reload nginx/,
  );
  expect(foreseen.said).toContain('+    server_name moved.test;');
  expect(await whoRunsPhp(site)).toBe('web-moved');
  expect(await site.php("file_put_contents('files/old.txt', 'new')")).toBe(3);
  expect(await server.read(site.policyFile)).toBe(policy);
  expect(await findingsOf(site)).toEqual([]);
  await site.ok([FIX]);
  expect((await site.get('/')).status).toBe(200);
});

test('a policy alone makes a new site, with its owner, which a deploy then fills', async () => {
  const repository = await server.addRepository('new');
  await repository.commit("echo '<?php echo `id -un`;' >index.php");
  const policy = {
    ...{ version: 1, owner: 'newcomer', root: '/var/www/new', profile: 'generic' },
    ...{ layout: 'releases', callers: ['jenkins'], keys: [], git: { url: repository.url } },
    ...{ deploy: { health: { url: 'auto' } }, serve: nginx('new') },
  };
  await server.write('/etc/siterun/sites/new.yaml', stringify(policy));
  await checkThenApply({ name: 'new' });
  await server.sh('siterun deploy new --ref main');
  expect(await server.sh("curl -s -H 'Host: new.test' 127.0.0.1")).toBe('web-new');
  await changesNothing(['apply', 'new']);

  await server.sh("sed -i 's/newcomer/newcommer/' /etc/siterun/sites/new.yaml");
  const { error } = await changesNothing(['apply', 'new'], { exitCode: 78 });
  expect(error.message).toContain('newcommer, which does not exist');
  await server.sh("sed -i 's/newcommer/newcomer/' /etc/siterun/sites/new.yaml");
});

test('a site that moves to releases is served from its old tree until a deploy has made one', async () => {
  const repository = await server.addRepository('moving');
  await repository.commit("mkdir web; echo '<?php echo __DIR__;' >web/index.php");
  const site = await servedSite('moving', { git: { url: repository.url } });
  const { said } = await changes(['site', 'set', 'moving', 'layout=releases']);
  expect(said).toContain('/var/www/moving/current/web does not exist yet');
  await changesNothing(['apply', 'moving']);
  expect((await site.get('/')).body).toBe('home of moving at /');

  await site.ok({ type: 'deploy', ref: 'main' });
  await checkThenApply(site);
  expect((await site.get('/')).body).toMatch(/^\/var\/www\/moving\/releases\//);
});

describe('a served site', () => {
  let site;
  beforeAll(async () => {
    site = await servedSite('shop', scripts({ wait: 'echo started; sleep 60' }));
  });

  test('follows its keys, and only the server that reads a change is reloaded', async () => {
    await site.setServe({ serverNames: ['shop.test', 'www.shop.test'] });
    const [finding] = await findingsOf(site);
    expect(finding).toMatchObject({ id: 'serve-differs', severity: 'warning' });
    expect(finding.message).toContain(`write ${vhostOf(site)}`);

    const { foreseen, made } = await checkThenApply(site);
    expect(foreseen.said).toContain('+    server_name shop.test www.shop.test;');
    expect(messagesOf(made).match(/Reloaded.*/g)).toEqual(['Reloaded nginx']);
    expect((await site.get('/', { origin: 'http://www.shop.test' })).status).toBe(200);
  });

  test('follows the rest of its policy, through "site set" too', async () => {
    expect((await site.get('/style.css')).status).toBe(200);
    await changes(['site', 'set', 'shop', 'permissions.private+=web/style.css']);
    expect((await site.get('/style.css')).status).toBe(403);
    await changes(['site', 'set', 'shop', 'serve.maxUpload=3M']);
    expect(await site.php("ini_get('post_max_size')")).toBe(String(3 * 2 ** 20));
    await changesNothing(['apply', 'shop']);
  });

  test.each([
    ['an edited file', 'echo "# mine" >>/etc/php/8.4/fpm/pool.d/siterun-shop.conf'],
    ['a disabled virtual host', 'rm /etc/nginx/sites-enabled/siterun-shop.conf; nginx -s reload'],
    ['a lost member', 'gpasswd -d www-data web-shop'],
    ['a lost ACL', 'setfacl -b /var/lib/siterun/gates/shop'],
    ['a lost directory', 'rm -r /var/lib/siterun/web/shop/sessions'],
  ])('is found and repaired after %s', async (_, script) => {
    await server.sh(script);
    expect(await findingsOf(site)).toMatchObject([{ id: 'serve-differs' }]);
    await checkThenApply(site);
    expect(await whoRunsPhp(site)).toBe('web-shop');
  });

  test("is reloaded for the operator's own directives and for a renewed certificate", async () => {
    await makeCertificate(server, 'shop.test');
    await site.setServe({ tlsCert: '/etc/ssl/shop.test.pem', tlsKey: '/etc/ssl/shop.test.key' });
    await changes(['apply', 'shop']);
    await makeCertificate(server, 'shop.test');
    expect(await findingsOf(site)).toEqual([]);
    await twice(['apply', 'shop']);
    const secure = { origin: 'https://shop.test', flags: ['--cacert', '/etc/ssl/shop.test.pem'] };
    expect((await site.get('/', secure)).status).toBe(200);

    await server.write('/etc/siterun/web/shop/nginx.conf', 'location = /old { return 410; }');
    await twice(['apply', 'shop']);
    expect((await site.get('/old', secure)).status).toBe(410);
    await site.setServe();
    await changes(['apply', 'shop']);
  });

  test('stays up when a server refuses a change, and a caller still loses access', async () => {
    const before = await server.read(vhostOf(site));
    await server.write('/etc/nginx/conf.d/bad.conf', 'nonsense;');
    await site.setServe({ maxUpload: '5M' }, { callers: ['dev'] });
    const outcome = await run(['apply']);
    expect(outcome).toMatchObject({ exitCode: 78, changed: true, failed: [{ site: 'shop' }] });
    expect(outcome.error.message).toMatch(/nginx -t" fails[^]*run this again[^]*as it was/);
    expect(messagesOf(outcome)).toBe('shop: wrote /etc/sudoers.d/siterun-shop');
    expect(await server.read(vhostOf(site))).toBe(before);
    expect(await whoRunsPhp(site)).toBe('web-shop');

    // Nor does an edit that has nothing to do with the web servers wait for them.
    await changes(['site', 'set', 'shop', 'callers=[jenkins]']);
    await site.ok([FIX]);
    await server.sh('rm /etc/nginx/conf.d/bad.conf');
    await changes(['apply', 'shop']);
  });

  test('is applied beside a job, unless the change would disturb it', async () => {
    const job = site.helper({ input: `${site.sign({ steps: [command('wait')] })}\n` });
    await printed(job, /started/);
    expect(await run(['apply', 'shop'])).toMatchObject({ exitCode: 0, changed: false });
    await site.setServe({ maxUpload: '6M' });
    expect(await run(['apply', 'shop'])).toMatchObject({ exitCode: 75, changed: false });
    await server.sh('pkill -u shop -x sleep');
    await job;
  });

  test("does not cut off a neighbour's request when its pool changes", async () => {
    const neighbour = await servedSite('neighbour');
    const release = await neighbour.hold(1);
    await site.setServe({ maxUpload: '7M' });
    expect(messagesOf(await changes(['apply', 'shop']))).toContain('Reloaded php8.4-fpm');
    expect(await release()).toEqual(['released']);
    expect(await site.php("ini_get('post_max_size')")).toBe(String(7 * 2 ** 20));
  });

  test('is not moved to a server that is stopped', async () => {
    await server.sh('apache2ctl -k stop; while pgrep -x apache2; do sleep 0.1; done');
    await site.setServe({ with: 'apache-fpm', port: 8080 });
    const { error } = await changesNothing(['apply', 'shop'], { exitCode: 78 });
    expect(error.message).toContain('from nginx to apache2, which is not running');
    expect((await site.get('/')).status).toBe(200);
    await start(server, 'apache');
  });

  test('goes back to its server when the new one does not come to answer', async () => {
    await site.setServe({ with: 'apache-fpm', port: 8081 });
    const { error } = await run(['apply', 'shop']);
    expect(error.message).toMatch(/"Listen 8081"[^]*The files are as they were/);
    await expect.poll(() => whoRunsPhp(site), { timeout: 15_000 }).toBe('web-shop');
    expect(await server.sh("find /etc/apache2 -name '*shop*'")).toBe('');
  });

  test('moves to another mode and web user, with SFTP, and back', async () => {
    const sftpKeys = [makeKey().publicKey];
    const keys = { with: 'apache-proxy', front: 'nginx', webUser: 'php', sftp: true, sftpKeys };
    await site.setServe(keys);
    await checkThenApply(site);
    expect(await whoRunsPhp(site)).toBe('php');
    expect(await server.read('/etc/siterun/web/shop/authorized_keys')).toContain(sftpKeys[0]);
    expect(await site.asRoot('getfacl web/files')).toContain('default:');

    await site.setServe({ with: 'apache-fpm', port: 8080 });
    await checkThenApply(site);
    expect(await site.php('`id -un`', { origin: 'http://shop.test:8080' })).toBe('web-shop\n');
    expect(await server.sh('grep -c sftp-shop /etc/passwd || :')).toBe('0');
  });

  test('is served no longer once "serve" is taken out', async () => {
    await site.setPolicy({ group: 'web-shop' });
    expect(await findingsOf(site)).toMatchObject([{ cure: ['siterun apply shop'] }]);
    await checkThenApply(site);
    expect(await server.sh("find /etc/nginx /etc/apache2 /etc/php -name '*shop*'")).toBe('');
  });
});

describe('after "site serve"', () => {
  let site, words;
  beforeAll(async () => {
    site = await addWebSite(server, 'flags', { mailbox: '/srv/mailbox' });
    await server.write('/root/editor.pub', makeKey().publicKey);
    words = ['site', 'serve', 'flags', '--server-name', 'flags.test', '--with', 'nginx-fpm'];
    words.push('--busy-status', '429', '--sftp', '--sftp-key', '/root/editor.pub');
  });

  test('the policy has the keys, and neither command has anything left to do', async () => {
    await twice(words);
    const { policy } = await run(['site', 'show', 'flags']);
    const sftpKeys = [expect.stringMatching(/^ssh-ed25519 /)];
    expect(policy.serve).toEqual(nginx('flags', { busyStatus: 429, sftp: true, sftpKeys }));
    await changesNothing(['apply', 'flags']);
    await changesNothing(words.slice(0, -2));
  });

  test('an older copy of the policy takes the site down neither by apply nor by a job', async () => {
    await changes(['site', 'set', 'flags', 'serve.maxUpload=200M']);
    await site.setPolicy({});
    const remedy = /PHP as web-flags:web-flags, but its policy says www-data[^]*Add "serve"/;
    expect((await site.run([FIX])).error.message).toMatch(remedy);
    for (const flags of [['--check'], []])
      expect((await run(['apply', 'flags', ...flags])).error.message).toMatch(remedy);
    expect((await site.run([FIX])).exit).toBe(78);
    expect(await findingsOf(site)).toMatchObject([{ id: 'serve-differs', severity: 'error' }]);
    expect(await site.php("file_put_contents('files/a.txt', 'new')")).toBe(3);
  });

  test.each([
    ['no record', 'rm'],
    ['a record without accounts', `sed -i 's/,"docroot".*}/}/'`],
  ])('a site that an earlier release served, with %s, works and gets its keys', async (_, age) => {
    await site.setPolicy({ group: 'web-flags', webUser: 'web-flags' });
    await server.sh(`${age} /etc/siterun/web/flags/served`);
    expect((await run(['apply', 'flags'])).said).toContain('its policy has no "serve"');
    await site.ok([FIX]);
    expect(await findingsOf(site)).toMatchObject([{ id: 'serve-differs', severity: 'warning' }]);
    await site.setPolicy({});
    expect((await site.run([FIX])).error.message).toContain('would lock PHP out');
    await twice(words);
    expect(await findingsOf(site)).toEqual([]);
  });

  test.each([
    [['site', 'serve', 'flags', '--remove']],
    [['site', 'set', 'flags', '--unset', 'serve']],
  ])('%j ends it, and apply does not begin again', async (ending) => {
    await run(words);
    await twice(ending);
    await changesNothing(['apply', 'flags']);
    expect(await server.sh("find /etc/nginx /etc/php /etc/ssh -name '*flags*'")).toBe('');
  });
});

test('keys that cannot be served are named as keys, and make no account', async () => {
  const site = await addWebSite(server, 'wrong');
  await server.sh('useradd --system taken; useradd --system -G taken stranger');
  for (const [more, words] of [
    [{ htaccess: true }, /line \d+: "serve" is not right. serve.htaccess is for apache-fpm/],
    [{ with: 'apache-proxy' }, /serve.front: nginx or serve.front: apache/],
    [{ webUser: 'taken' }, /has stranger in its group.*serve.webUser/],
    [{ serverNames: ['moved.test'] }, /moved.test has a virtual host already/],
  ]) {
    await site.setPolicy({ serve: nginx('wrong', more) });
    const outcome = await run(['apply', 'wrong']);
    expect(outcome).toMatchObject({ exitCode: 78, changed: false });
    expect(outcome.error.message).toMatch(words);
  }
  expect(await server.sh('grep -c web-wrong /etc/passwd /etc/group || :')).not.toMatch(/:[^0]/);

  await server.sh('useradd web-wrong');
  await site.setPolicy({ serve: nginx('wrong') });
  expect((await run(['apply', 'wrong'])).error.message).toContain('is not from siterun');
});

test('--check shows an edit of the policy, and a rule that has lost its policy', async () => {
  const site = await server.addSite({ mailbox: '/srv/other-mailbox' }, 'plain');
  await site.setPolicy({ limits: { memory: '1G' }, callers: ['jenkins', '%dev'] });
  const { foreseen } = await checkThenApply(site);
  expect(foreseen.said).toMatch(
    /^\+jenkins, %dev ALL=[^]*update the mailbox[^]*^\+ {2}memory: 1G/m,
  );
  await server.sh('setfacl -m u:outsider:rwx /srv/other-mailbox/requests');
  await checkThenApply(site);

  await server.sh(`rm ${site.policyFile}`);
  expect(messagesOf(await touchesNothing(['apply', '--check']))).toContain(
    'plain: would remove /etc/sudoers.d/siterun-plain',
  );
});
