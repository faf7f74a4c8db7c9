// What must hold in every mode, on every layout.
import { expect, test } from 'vitest';
import { all, makeCertificate, tlsFlags } from '../../support/serve-kit.ts';

/** `sites` gives alpha and beta, both served with `flags`, alpha with room for two requests. */
export function testIsolation(sites) {
  test('each name gets its own site, with PHP under its own user', async () => {
    for (const site of [sites.alpha, sites.beta]) {
      expect((await site.get('/')).body).toBe(`home of ${site.name} at /`);
      expect((await site.get('/a/page?x=1')).body).toBe(`home of ${site.name} at /a/page?x=1`);
      expect((await site.get('/style.css')).body).toBe(`style of ${site.name}`);
      expect((await site.get('/files/photo.txt')).body).toBe(`photo of ${site.name}`);
      expect(await site.php('`id -un; id -Gn`')).toBe(`web-${site.name}\nweb-${site.name}\n`);
      expect(await site.php("require 'settings.php'")).toBe(`password of ${site.name}`);
    }
  });

  test("one site's PHP cannot read the other's settings, directly or through a link", async () => {
    const { alpha, beta } = sites;
    const theirs = `${beta.root}/web/settings.php`;
    expect(await alpha.php(`@file_get_contents('${theirs}')`)).toBe(false);
    expect(await alpha.php(`@include '${theirs}'`)).toBe(false);
    // A program that PHP starts is not bound by open_basedir.
    expect(await alpha.php(`\`cat ${theirs} 2>&1\``)).toContain('Permission denied');

    await alpha.php(`\`ln -s ${theirs} files/web.txt; ln -s ${beta.root} files/tree\``);
    await alpha.asOwner(
      `ln -s ${theirs} web/owner.txt; ln -s ${beta.root}/web/index.php web/b.php`,
    );
    expect(await alpha.asRoot('stat -c %U web/files/web.txt')).toBe('web-alpha');
    for (const path of ['/files/web.txt', '/files/tree/web/style.css', '/owner.txt', '/b.php'])
      expect((await alpha.get(path)).body).not.toContain('of beta');
    expect(await alpha.php("@file_get_contents('owner.txt')")).toBe(false);
  });

  test('PHP writes among the uploads, and not to its code', async () => {
    const { alpha } = sites;
    const attempts = [
      "@file_put_contents('files/new.txt', 'new')",
      "@file_put_contents('index.php', 'x')",
      "@file_put_contents('new.php', 'x')",
      "@rename('style.css', 'files/style.css')",
      "@chmod('index.php', 0666)",
    ];
    expect(await alpha.php(`[${attempts.join()}]`)).toEqual([3, false, false, false, false]);
    expect((await alpha.get('/files/new.txt')).body).toBe('new');
  });

  test('past its limit a site answers 508, while its files and its neighbour go on', async () => {
    const { alpha, beta } = sites;
    const release = await alpha.hold(2);
    for (const path of ['/', '/index.php', '/a/page']) {
      const { status, head } = await alpha.get(path);
      expect([status, head]).toEqual([508, expect.stringMatching(/^Retry-After: 5\r?$/im)]);
    }
    expect((await alpha.get('/console.php', { flags: ['-d', 'code=1'] })).status).toBe(508);
    expect((await alpha.get('/style.css')).status).toBe(200);
    expect((await beta.get('/')).status).toBe(200);
    expect(await release()).toEqual(['released', 'released']);
    await expect.poll(async () => (await alpha.get('/')).status, { timeout: 20_000 }).toBe(200);
  });
}

export function testServing(sites) {
  testIsolation(sites);

  test('a link is followed only when the owners match', async () => {
    const { alpha } = sites;
    await alpha.asOwner('ln -s style.css web/same.css; ln -s /etc/passwd web/passwd.txt');
    await alpha.php("symlink('../settings.php', 'files/own.txt')");
    await alpha.put({ 'opt/.htaccess': 'Options +FollowSymLinks +Indexes', 'opt/a.txt': 'a' });
    await alpha.asOwner('ln -s /etc/passwd web/opt/passwd.txt');
    expect((await alpha.get('/same.css')).body).toBe('style of alpha');
    expect((await alpha.get('/opt/a.txt')).body).toBe('a');
    for (const path of ['/passwd.txt', '/opt/passwd.txt', '/files/own.txt', '/opt/'])
      expect((await alpha.get(path)).body).not.toMatch(/root:x|password|a\.txt/);
  });

  test("an owner who swaps the docroot for a link is not served the neighbour's", async () => {
    const { alpha, beta } = sites;
    await alpha.asOwner(`mv web aside; ln -s ${beta.root}/web web`);
    const { status } = await alpha.get('/style.css');
    await alpha.asOwner('rm web; mv aside web');
    expect([403, 404]).toContain(status);
  });

  test('nothing among the uploads runs as PHP', async () => {
    const { alpha } = sites;
    const names = [
      'x.php',
      'x.phtml',
      'x.phar',
      'x.PHP',
      'd/index.php',
      'a\\nb/x.php',
      'x.jpg',
      'x.php.jpg',
    ];
    const htaccess = 'SetHandler application/x-httpd-php\\n<If true>\\nRequire all granted\\n</If>';
    await alpha.php(`[mkdir('files/d'), mkdir("files/a\\nb"), mkdir('files/h'),
      file_put_contents('files/h/.htaccess', "${htaccess}"),
      array_map(fn($name) => file_put_contents("files/$name", '<?php echo 6 * 7, "ran";'),
        ["${[...names, 'h/x.php', 'h/x.jpg'].join('", "')}"])]`);
    const scripts = ['/files/x.php', '/files/x.phtml', '/files/x.phar', '/files/x.PHP'];
    const disguised = [
      '/files/x.php/a.jpg',
      '//files/./x.php',
      '/%66iles/x.ph%70',
      '/files/a%0Ab/x.php',
    ];
    expect(await alpha.statuses([...scripts, ...disguised])).toEqual(
      all([...scripts, ...disguised], 403),
    );
    for (const path of ['d/', 'x.jpg', 'x.jpg/a.php', 'x.php.jpg', 'h/x.php', 'h/x.jpg'])
      expect((await alpha.get(`/files/${path}`)).body, path).not.toContain('42ran');
  });

  test('no dotfile, secret or source is served, but .well-known is', async () => {
    const { alpha } = sites;
    const hidden = [
      ...['.env', '.git/config', 'files/.hidden', '.well-known/.x', 'keys/a.pem', 'composer.lock'],
      ...[
        'settings.php.bak',
        'settings.php~',
        'index.php.orig',
        'index.php~',
        'lib.inc',
        'old.PHP',
      ],
    ];
    await alpha.put({ ...all(hidden, 'hidden'), '.well-known/security.txt': 'contact' });
    const paths = [...hidden, 'settings.php', 'settings.php/x', '%2Eenv', 'a/../.env'].map(
      (path) => `/${path}`,
    );
    expect(await alpha.statuses(paths)).toEqual(all(paths, 403));
    expect((await alpha.get('/.well-known/security.txt')).body).toBe('contact');
  });

  test("sessions and uploads lie in the site's own folders, within open_basedir", async () => {
    const { alpha, beta, server } = sites;
    const own = '/var/lib/siterun/web/alpha';
    await server.sh('head -c 3M /dev/zero >/tmp/big');
    const code =
      "[session_start(), dirname($_FILES['f']['tmp_name']), move_uploaded_file($_FILES['f']['tmp_name'], 'files/big'), sys_get_temp_dir(), @file_get_contents('/etc/passwd'), ini_set('open_basedir', '/')]";
    const flags = ['--form-string', `code=${code}`, '-F', 'f=@/tmp/big'];
    const { body } = await alpha.get('/console.php', { flags });
    expect(JSON.parse(body)).toEqual([true, `${own}/uploads`, true, `${own}/tmp`, false, false]);
    expect(await server.sh(`ls ${own}/sessions`)).toMatch(/^sess_/);
    expect(await beta.php(`\`ls ${own}/sessions 2>&1\``)).toContain('Permission denied');
  });

  test("PHP sees the visitor's address, credentials and path, and the front logs the visit", async () => {
    const { alpha, server } = sites;
    const headers = ['X-Forwarded-For: 192.0.2.1', 'Proxy: x', 'Authorization: Bearer t'];
    const flags = ['--interface', '127.0.0.9', ...headers.flatMap((header) => ['-H', header])];
    const { body } = await alpha.get('/console.php/a/b', {
      flags: [...flags, '-d', 'code=$_SERVER'],
    });
    expect(JSON.parse(body)).toMatchObject({
      ...{ REMOTE_ADDR: '127.0.0.9', HTTP_AUTHORIZATION: 'Bearer t', PATH_INFO: '/a/b' },
      ...{ HTTP_HOST: 'alpha.test', SCRIPT_NAME: '/console.php' },
    });
    expect(JSON.parse(body).HTTP_PROXY ?? '').toBe('');
    await server.until(
      'grep -q "^127.0.0.9 .*/console.php/a/b" /var/log/*/siterun-alpha.access.log',
    );
  });

  test("PHP is held to its share of the site's memory", async () => {
    const { alpha } = sites;
    expect(await alpha.php("[ini_set('memory_limit', '-1'), ini_get('memory_limit')]")).toEqual([
      false,
      '150M',
    ]);
    await expect(alpha.php("strlen(str_repeat('x', 160 << 20))")).rejects.toThrow(/^500/);
  });

  test('TLS, another busy status and another upload size', async () => {
    const { beta, server, flags } = sites;
    await makeCertificate(server, beta.host);
    const busy = ['--max-requests', '1', '--busy-status', '503', '--retry-after', '30'];
    const names = ['--server-name', '*.beta.test'];
    expect(
      await beta.serve(...flags, ...tlsFlags(beta.host), ...busy, ...names, '--max-upload', '1M'),
    ).toContain('beta.test.pem is not for *.beta.test');
    const tls = { origin: 'https://beta.test', flags: ['--cacert', '/etc/ssl/beta.test.pem'] };
    const secure = (path, ...more) => beta.get(path, { ...tls, flags: [...tls.flags, ...more] });
    expect(await beta.php("$_SERVER['HTTPS']", tls)).toBe('on');
    expect((await secure('/files')).head).toMatch(/^Location: https:\/\/beta.test\/files\//im);
    expect((await secure('/.env')).status).toBe(403);
    expect((await secure('/console.php', '-F', 'f=@/tmp/big')).status).toBe(413);
    await expect
      .poll(
        async () => (await beta.get('/a%20b%3F?c=%26', { origin: 'http://www.beta.test' })).head,
        { timeout: 20_000 },
      )
      .toMatch(/^Location: https:\/\/www.beta.test\/a%20b%3F\?c=%26\r?$/im);

    const held = secure('/hold.php?n=0');
    await server.until(`test -e ${beta.root}/web/files/held-0`);
    const { status, head } = await secure('/');
    await beta.asRoot('touch web/files/go');
    expect([status, head]).toEqual([503, expect.stringMatching(/^Retry-After: 30\r?$/im)]);
    expect((await held).body).toBe('released');
  });
}
