import { expect, test } from 'vitest';
import { addWebSite, start } from '../../../support/serve-kit.ts';
import { useServer } from '../../../support/use-server.ts';
import { doctorOf } from './patient.ts';

const server = await useServer();
const { examine, cure } = doctorOf(server);
await start(server, 'fpm', 'nginx');
const canRead = async (user, { root }) =>
  !(await server.run(['runuser', '-u', user, '--', 'cat', `${root}/web/settings.php`])).failed;
await server.write(
  '/etc/siterun/siterun.yaml',
  'defaults: { deploy: { health: { url: "http://127.0.0.1/" } } }',
);
const alpha = await addWebSite(server, 'alpha', { drush: { uri: 'https://alpha.test' } });

test('two sites share a web user', async () => {
  const beta = await addWebSite(server, 'beta', { drush: { uri: 'https://beta.test' } });
  const { sites } = await cure('shared-web-user', 'warning');
  expect(sites).toEqual(['alpha', 'beta']);
  const user = await alpha.php("posix_getpwuid(posix_geteuid())['name']");
  expect([await canRead(user, alpha), await canRead(user, beta)]).toEqual([true, false]);
});

test("a third site's PHP runs as the front server, which is in the others' groups", async () => {
  await addWebSite(server, 'gamma');
  expect(await canRead('www-data', alpha)).toBe(true);
  expect((await examine(['alpha'])).warnings).toBe(1);
  expect((await cure('shared-web-user', 'warning')).cure).toEqual([
    'siterun site serve gamma --server-name gamma --with nginx-fpm',
  ]);
});

test("others can change a served site's own configuration", async () => {
  await server.sh('mkdir -p /run/sshd');
  await alpha.serve('--with', 'nginx-fpm', '--sftp');
  await server.sh('chmod o+w /etc/siterun/web/alpha/authorized_keys');
  expect((await cure('untrusted-file', 'error')).sites).toEqual(['alpha']);
});

test('a served site that is removed names the way to stop serving it, and can be added again', async () => {
  const removed = await server.sh('siterun site remove alpha');
  expect(await server.sh(/siterun site serve .*/.exec(removed)[0])).toContain('Removed');
  await server.write('/root/alpha.pub', alpha.key.publicKey);
  const add = `siterun site add alpha --root ${alpha.root} --caller jenkins --public-key /root/alpha.pub`;
  expect(await server.sh(add)).toMatch(/^owner +alpha .*\ngroup +web-alpha /);
});

test("a served site's web configuration is not what its policy says", async () => {
  const others = ['shared-web-user', 'health-missing'];
  await server.sh('siterun site set alpha docroot=web');
  await alpha.serve('--with', 'nginx-fpm');
  await server.sh(`sed -i 's/\\[alpha.test\\]/[alpha.test, other.test]/' ${alpha.policyFile}`);
  await cure('serve-differs', 'warning', { others });
  expect((await alpha.get('/', { origin: 'http://other.test' })).body).toBe('home of alpha at /');

  // As when configuration management puts back the policy from before "site serve".
  await alpha.setPolicy({});
  const edit = '$a serve: { with: nginx-fpm, serverNames: [alpha.test] }';
  await cure('serve-differs', 'error', { edit, others });
  expect((await alpha.get('/')).body).toBe('home of alpha at /');
});
