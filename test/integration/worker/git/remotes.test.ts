import { expect, test } from 'vitest';
import { CHECK } from '../../../support/server.ts';
import { useServer } from '../../../support/use-server.ts';
import { deploy, gitSites } from './sites.ts';

const server = await useServer();
const newSite = gitSites(server);

test('ssh works with a known host, and fails at once, with the cure, without one', async () => {
  const { site, repository, setGit } = await newSite();
  const commit = await repository.commit('touch a');
  const ssh = await server.allowSsh(site);
  const url = `sync-user@localhost:${repository.url}`;

  await setGit({ url }, { ssh: { ...ssh, knownHostsFile: '/dev/null' } });
  expect((await site.run(deploy('main'))).error).toMatchObject({
    code: 'GIT_FETCH_FAILED',
    message: expect.stringContaining('ssh-keyscan'),
  });
  await setGit({ url }, { ssh: { knownHostsFile: ssh.knownHostsFile } });
  expect((await site.run(deploy('main'))).error.message).toContain('Authorise a key');
  await setGit({ url }, { ssh });
  expect((await site.ok(deploy('main'))).revision).toBe(commit);
});

test('https works with a trusted certificate and a password from the private home, and never prompts', async () => {
  const { site, repository, setGit } = await newSite();
  const commit = await repository.commit('touch a');
  await server.write(
    '/etc/nginx/git.conf',
    `events {}
    http { server {
      listen 127.0.0.1:8443 ssl; ssl_certificate /etc/nginx/c.pem; ssl_certificate_key /etc/nginx/k.pem;
      root /srv/git; auth_basic git; auth_basic_user_file /etc/nginx/users;
    } }`,
  );
  await repository.sh(`git -C ${repository.url} update-server-info`);
  await server.sh(`cd /etc/nginx; echo 'ci:{PLAIN}pw' >users
    openssl req -x509 -newkey ed25519 -nodes -keyout k.pem -out c.pem -subj /CN=localhost 2>/dev/null
    nginx -c /etc/nginx/git.conf 2>/dev/null`);
  const url = `https://localhost:8443${repository.url.replace('/srv/git', '')}`;

  await setGit({ url });
  expect((await site.run(deploy('main'))).error.message).toContain('certificate');
  await setGit({ url }, { env: { GIT_SSL_CAINFO: '/etc/nginx/c.pem' } });
  expect((await site.run(deploy('main'))).error.message).toContain('terminal prompts disabled');
  await site.asOwner(`echo 'machine localhost login ci password pw' >${site.work}/home/.netrc`);
  expect((await site.ok(deploy('main'))).revision).toBe(commit);
});

test('submodules resolve against the real origin, nest, move on and go away', async () => {
  const { site, repository, setGit } = await newSite();
  const [theme, icons] = [await server.addRepository('theme'), await server.addRepository('icons')];
  await icons.commit('echo icon >svg');
  await theme.commit('echo one >css; git submodule -q add ../icons.git icons');
  await repository.commit('git submodule -q add ../theme.git "web/my theme"');
  await setGit(
    { url: `sync-user@localhost:${repository.url}` },
    { ssh: await server.allowSsh(site) },
  );
  const first = await site.ok([deploy('main'), CHECK]);
  expect(first.shown).toContain('fetching sync-user@localhost:/srv/git/icons.git');
  expect(await site.asOwner('cat web/my*/css web/my*/icons/svg; git status --porcelain')).toBe(
    'one\nicon',
  );

  await theme.commit('echo two >css');
  await repository.commit('git -C "web/my theme" pull -q');
  await site.asOwner('echo precious >"web/my theme/icons/svg"');
  expect((await site.run(deploy('main'))).error.message).toContain('web/my theme/icons/svg');
  await site.asOwner('echo icon >"web/my theme/icons/svg"');
  await site.ok(deploy('main'));
  expect(await site.asOwner('cat web/my*/css')).toBe('two');

  await repository.commit(
    'git rm -qf "web/my theme"; mkdir -p "web/my theme"; echo vendored >"web/my theme/css"',
  );
  await site.ok(deploy('main'));
  expect(await site.asOwner('find web -type f; cat web/my*/css')).toBe(
    'web/my theme/css\nvendored',
  );
  await site.ok(deploy(first.revision));
  expect(await site.asOwner('cat web/my*/css web/my*/icons/svg; git status --porcelain')).toBe(
    'one\nicon',
  );
});

test('a submodule that cannot be fetched leaves the whole site as it was', async () => {
  const { site, repository, setGit } = await newSite();
  const library = await server.addRepository('library');
  await library.commit('touch lib');
  await repository.commit('echo old >index.php');
  await site.ok(deploy('main'));
  await repository.commit(`echo new >index.php; git submodule -q add ${library.url} lib`);

  // A remote repository has no business naming a path on this host.
  await setGit(
    { url: `sync-user@localhost:${repository.url}` },
    { ssh: await server.allowSsh(site) },
  );
  expect((await site.run(deploy('main'))).error.message).toContain("transport 'file' not allowed");
  expect(await site.asOwner('ls; cat index.php')).toBe('index.php\nold');
  await setGit({});
  await site.ok(deploy('main'));
  expect(await site.asOwner('ls lib')).toBe('lib');
});
