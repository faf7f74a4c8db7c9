import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { addWebSite, makeCertificate, start, tlsFlags } from '../../support/serve-kit.ts';
import { startServer } from '../../support/server.ts';
import { testServing } from './serve-suite.ts';

function useSites(mode, ...servers) {
  const sites = { flags: ['--with', mode] };
  beforeAll(async () => {
    const server = (sites.server = await startServer());
    await start(server, ...servers);
    sites.alpha = await addWebSite(server, 'alpha', { limits: { memory: '300M' } });
    sites.beta = await addWebSite(server, 'beta');
    // At the same time, as two operators might.
    [sites.said] = await Promise.all([
      sites.alpha.serve(...sites.flags, '--max-requests', '2'),
      sites.beta.serve(...sites.flags),
    ]);
  });
  afterAll(() => sites.server.stop());
  return sites;
}

function testPool(sites) {
  test("the front's user is the group's only member, and PHP that still runs as it is named", async () => {
    expect(await sites.server.sh('getent group web-alpha')).toMatch(/:www-data$/);
    expect(sites.said).toContain('/etc/php/8.4/fpm/pool.d/www.conf runs PHP as www-data');
  });

  test("one site's PHP cannot connect to the other's pool", async () => {
    const socket = await sites.server.sh('ls /run/php/siterun-beta_*');
    const connect = `[@stream_socket_client('unix://${socket}', $n, $why), $why]`;
    expect(await sites.alpha.php(connect)).toEqual([false, 'Permission denied']);
  });
}

describe('nginx-fpm', () => {
  const sites = useSites('nginx-fpm', 'nginx', 'fpm');
  testServing(sites);
  testPool(sites);
});

describe('apache-fpm', () => {
  const sites = useSites('apache-fpm', 'apache', 'fpm');
  testServing(sites);
  testPool(sites);

  test('a .htaccess counts only with --htaccess, and never among the uploads', async () => {
    const { alpha, flags } = sites;
    const header = 'Header set X-Read yes';
    await alpha.put({ '.htaccess': header, 'files/.htaccess': 'Header set X-Upload yes' });
    expect(await alpha.serve(...flags)).toContain('this mode does not read');
    expect((await alpha.get('/style.css')).head).not.toContain('X-Read');
    expect(await alpha.serve(...flags, '--htaccess')).toContain("every other site's pool");
    const { head } = await alpha.get('/files/photo.txt');
    expect([head.includes('X-Read'), head.includes('X-Upload')]).toEqual([true, false]);
  });
});

describe.each(['apache', 'nginx'])('apache-proxy behind %s', (front) => {
  const sites = useSites('apache-proxy', front);
  testServing(sites);

  test("the site's Apache has no root and listens on loopback, and the front can read nothing", async () => {
    const { server, alpha } = sites;
    const users = await server.sh(
      'ps -o user:20= -p "$(pgrep -d, -f "[a]lpha/httpd.conf")" | sort -u',
    );
    expect(users).toBe('web-alpha');
    expect(await server.sh("ss -Hltn 'sport > :1023' | awk '{print $4}' | sort")).toBe(
      '127.0.0.1:20000\n127.0.0.1:20001',
    );
    const read = await server.run(['cat', `${alpha.root}/web/style.css`], { user: 'www-data' });
    expect(read.stderr).toContain('Permission denied');
    expect(sites.said).toMatch(/these limits: memory[^]*no systemd to start/);
  });

  test("an application's .htaccess works, and can close a folder of uploads", async () => {
    const { alpha } = sites;
    await alpha.put({
      'app/.htaccess':
        'php_value precision 5\nRewriteEngine on\nRewriteRule ^run$ /console.php [L]\nRewriteRule ^old$ /style.css',
      'files/paid/.htaccess': 'deny from all',
      'files/paid/book.txt': 'book',
      'files/open/.htaccess': `Options None\nSetHandler Closed\n<Files *>\nSetHandler Closed\n</Files>\nLuaHookFixups ${alpha.root}/web/files/open/a.txt run`,
      'files/open/a.txt': 'function run(r) return 410 end',
      'files/new/.htaccess': '<IfModule mod_authz_core.c>\nRequire all denied\n</IfModule>',
    });
    expect((await alpha.get('/app/old')).body).toBe('style of alpha');
    expect((await alpha.get('/app/run', { flags: ['-d', 'code=6*7'] })).body).toBe('42');
    const expected = { '/files/paid/book.txt': 403, '/files/new/a': 403, '/files/open/a.txt': 200 };
    expect(await alpha.statuses(Object.keys(expected))).toEqual(expected);
  });

  test('a .htaccess can tell that the visit came by TLS', async () => {
    const rule = 'RewriteEngine on\nRewriteCond %{ENV:HTTPS} on\nRewriteRule ^ - [G]';
    await sites.beta.put({ 'tls/.htaccess': rule });
    await makeCertificate(sites.server, 'beta.test');
    await sites.beta.serve(...sites.flags, ...tlsFlags('beta.test'));
    const tls = { origin: 'https://beta.test', flags: ['--insecure'] };
    expect((await sites.beta.get('/tls/a', tls)).status).toBe(410);
  });

  test('requests whose processes were killed do not keep their places', async () => {
    const { alpha, server } = sites;
    const slots = '/var/lib/siterun/web/alpha/slots';
    const release = await alpha.hold(2);
    await server.sh(`kill -KILL $(ls ${slots} | cut -d- -f1)`);
    await release();
    await expect.poll(async () => (await alpha.get('/')).status, { timeout: 20_000 }).toBe(200);
  });
});
