import { beforeAll, describe, expect, test } from 'vitest';
import { addWebSite, pages, start, writing } from '../../support/serve-kit.ts';
import { useServer } from '../../support/use-server.ts';

const server = await useServer();
beforeAll(async () => {
  await server.sh("echo 'Listen 8080' >/etc/apache2/ports.conf");
  await server.write('/etc/gitconfig', '[safe]\ndirectory = *\n');
  await start(server, 'nginx', 'apache', 'fpm');
});

describe.each([
  ['nginx-fpm', '80', []],
  ['apache-fpm', '8080', []],
  ['apache-proxy', '80', ['--front', 'nginx']],
])('%s', (mode, port, flags) => {
  const via = { origin: `http://${mode}.test:${port}` };
  let site, repository;

  async function deploy(id) {
    const files = {
      'web/console.php': pages(mode)['console.php'],
      'web/index.php': `<?php echo '${id} ', require dirname(__DIR__) . '/lib.php', ' ', __DIR__;`,
      'web/style.css': `style ${id}`,
      'lib.php': `<?php return ${id};`,
    };
    await repository.commit(writing(files));
    await site.ok({ type: 'deploy', ref: 'main' });
    // The opcode cache passes over files that are only seconds old.
    await site.asOwner('find current/ -type f -exec touch -d 2020-01-01 {} +');
  }

  async function expectOnly(id) {
    const paths = ['/', '/index.php', '/a/page', '/', '/', '/'];
    const answers = await Promise.all(paths.map((path) => site.get(path, via)));
    const page = `${id} ${id} ${await site.asRoot('realpath current/web')}`;
    expect(answers.map(({ body }) => body)).toEqual(paths.map(() => page));
    expect((await site.get('/style.css', via)).body).toBe(`style ${id}`);
  }

  beforeAll(async () => {
    repository = await server.addRepository(mode);
    const policy = { layout: 'releases', git: { url: repository.url } };
    site = await addWebSite(server, mode, policy, { empty: true });
    await site.serve('--with', mode, '--port', port, ...flags);
    const shared = { 'files/photo.txt': 'photo', 'settings.php': "<?php return 'password';" };
    await site.asOwner(`mkdir -p shared/web; cd shared/web\n${writing(shared)}`);
  });

  test('a site can be served before its first release', async () => {
    expect([403, 404]).toContain((await site.get('/', via)).status);
  });

  test('after a deploy or a rollback, no request runs the former release', async () => {
    for (const id of [1, 2]) {
      await deploy(id);
      await expectOnly(id);
    }
    await site.ok({ type: 'rollback' });
    await expectOnly(1);
    expect(await site.php("opcache_is_script_cached(dirname(__DIR__) . '/lib.php')", via)).toBe(
      true,
    );
  });

  test('the links into shared/ work, under the same rules', async () => {
    const code =
      "[require 'settings.php', file_put_contents('files/x.php', '<?php'), symlink('../settings.php', 'files/own.txt')]";
    expect(await site.php(code, via)).toEqual(['password', 5, true]);
    expect((await site.get('/files/photo.txt', via)).body).toBe('photo');
    expect((await site.get('/files/own.txt', via)).body).not.toContain('password');
    for (const path of ['/files/x.php', '/settings.php'])
      expect((await site.get(path, via)).status).toBe(403);
  });
});
