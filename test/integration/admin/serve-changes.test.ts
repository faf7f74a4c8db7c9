// What "site serve" changes on a host, and what it refuses to.
import { beforeAll, describe, expect, test } from 'vitest';
import { parse } from 'yaml';
import { addWebSite, makeCertificate, start, tlsFlags } from '../../support/serve-kit.ts';
import { command, printed, scripts } from '../../support/server.ts';
import { useServer } from '../../support/use-server.ts';

const server = await useServer();
const NGINX = ['--with', 'nginx-fpm'];
const APACHE = ['--with', 'apache-fpm', '--port', '8080'];
const PROXY = ['--with', 'apache-proxy', '--front', 'nginx'];
let fresh, live;

/** Every configuration file's content, the accounts, and the sites' owners and modes. */
const hostState = () =>
  server.sh(`cd /etc; exec 2>&1
    find nginx apache2 php ssh siterun systemd/system passwd group -type f -exec md5sum {} + | sort
    find nginx apache2 siterun systemd/system /var/www /var/lib/siterun/web -printf '%p %l %U %G %m\\n' | sort`);

/** Runs something that must be refused with these words, and must leave no trace. */
async function expectRefusal(attempt, exit, words) {
  const before = await hostState();
  const { exitCode, all } = await attempt();
  expect(all).toMatch(words);
  expect(exitCode).toBe(exit);
  expect(await hostState()).toBe(before);
}

async function withFile(path, text, action) {
  await server.write(path, text);
  await action().finally(() => server.sh(`rm ${path}`));
}

beforeAll(async () => {
  await server.sh(
    "echo 'Listen 8080' >/etc/apache2/ports.conf; sed -i 's/:80>/:8080>/' /etc/apache2/sites-available/000*",
  );
  await start(server, 'nginx', 'apache', 'fpm');
  [fresh, live] = [await addWebSite(server, 'fresh'), await addWebSite(server, 'live')];
  await live.serve(...NGINX);
});

test('it returns only once no nginx worker answers by the old configuration', async () => {
  const site = await addWebSite(server, 'slow');
  const worker = await server.sh("pgrep -of '^nginx: worker process *$'");
  await server.sh(`kill -STOP ${worker}`);
  const stillInService = site
    .serve(...NGINX)
    .then(() =>
      server.sh(`grep -caP '^nginx: worker process(?! is)' /proc/${worker}/cmdline || :`),
    );
  await server.until('curl -fsm 1 --connect-to ::127.0.0.1: http://slow.test/style.css');
  await server.sh(`sleep 1; kill -CONT ${worker}`);
  expect(await stillInService).not.toBe('1');
});

describe('--print', () => {
  test.each([[NGINX], [APACHE], [[...PROXY, '--sftp']]])('%j changes nothing', (flags) =>
    expectRefusal(() => fresh.tryServe(...flags, '--print'), 0, /==> \/etc\/[^]*group: web-fresh/),
  );

  test('shows the very files that a real run writes', async () => {
    const { stdout } = await live.tryServe(...NGINX, '--print');
    const paths = stdout.match(/(?<=^==> ).*(?= <==$)/gm);
    expect(paths).toHaveLength(4);
    expect(stdout.trim()).toBe(await server.sh(`tail -n +1 ${paths.join(' ')}`));
  });

  test('works for a layout whose servers are not installed', async () => {
    const { stdout } = await fresh.tryServe(...APACHE, '--print', '--host-layout', 'rhel');
    expect(stdout).toMatch(/\/etc\/httpd\/conf.d\/[^]*listen.owner = "apache"/);
    await expectRefusal(
      () => fresh.tryServe(...APACHE, '--host-layout', 'rhel'),
      78,
      'dnf install httpd',
    );
  });
});

describe('a failed check puts back files, modules, accounts and the policy', () => {
  test.each([
    ['/etc/nginx/conf.d/bad.conf', NGINX, 'nginx -t'],
    ['/etc/apache2/conf-enabled/bad.conf', APACHE, 'apache2ctl -t'],
    ['/etc/php/8.4/fpm/pool.d/bad.conf', NGINX, 'php-fpm8.4 -t'],
    ['/etc/siterun/web/fresh/backend.conf', PROXY, 'httpd.conf -t'],
  ])('%s', (path, flags, check) =>
    withFile(path, 'nonsense = yes;\n', () =>
      expectRefusal(
        () => fresh.tryServe(...flags),
        78,
        new RegExp(`${check}" fails:[^]*nonsense[^]*as it was`),
      ),
    ),
  );

  test('a site that was served goes on as before, though its mode was to change', () =>
    withFile('/etc/siterun/web/live/backend.conf', 'Nonsense', async () => {
      await expectRefusal(() => live.tryServe(...PROXY), 78, 'Nonsense');
      expect((await live.get('/')).status).toBe(200);
    }));

  test('a name that another virtual host has', async () => {
    await expectRefusal(
      () => fresh.tryServe(...NGINX, '--server-name', 'live.test'),
      78,
      'live.test has a virtual host',
    );
    const old =
      '<VirtualHost *:8080>\nServerName old.test\nServerAlias a.test fresh.test\n</VirtualHost>';
    await withFile('/etc/apache2/sites-enabled/old.conf', old, () =>
      expectRefusal(
        () => fresh.tryServe(...APACHE),
        78,
        'already, in /etc/apache2/sites-enabled/old.conf',
      ),
    );
  });

  test('a tree that "fix" refuses', async () => {
    const site = await addWebSite(server, 'mismatch', { profile: 'drupal' });
    await expectRefusal(
      () => site.tryServe(...NGINX),
      1,
      /does not look like a drupal[^]*as it was/,
    );
  });

  test('a site with a job at work', async () => {
    const site = await addWebSite(server, 'busy', scripts({ wait: 'echo started; sleep 60' }));
    const job = site.helper({ input: `${site.sign({ steps: [command('wait')] })}\n` });
    await printed(job, /started/);
    await expectRefusal(() => site.tryServe(...NGINX), 75, 'A job of busy is running');
    await server.sh('pkill -u busy -x sleep');
    await job;
  });

  test('a root that only the former group can reach, until the cure is run', async () => {
    const site = await addWebSite(server, 'hidden', { root: '/srv/closed/site' });
    await server.sh('chgrp www-data /srv/closed; chmod 750 /srv/closed');
    await expectRefusal(() => site.tryServe(...NGINX), 78, "Run: sudo chmod o+x '/srv/closed'");
    await server.sh("chmod o+x '/srv/closed'");
    await site.serve(...NGINX);
    expect((await site.get('/')).status).toBe(200);
  });
});

test.each([
  '/etc/nginx/sites-available/siterun-fresh.conf',
  '/etc/nginx/sites-enabled/siterun-fresh.conf',
  '/etc/php/8.4/fpm/pool.d/siterun-fresh.conf',
])("somebody else's %s is neither overwritten nor removed", (path) =>
  withFile(path, '# mine\n', async () => {
    await expectRefusal(
      () => fresh.tryServe(...NGINX),
      78,
      `${path} exists, and siterun did not write it`,
    );
    await expectRefusal(() => fresh.tryServe('--remove'), 0, 'does not serve fresh');
  }),
);

describe('bad input', () => {
  test.each([
    [['--server-name', 'a.test; return 200'], 'a host name'],
    [['--server-name', 'a.test\nInclude /tmp/x'], 'a host name'],
    [['--server-name', '~^.*$'], 'a host name'],
    [['--web-user', 'a"\nuser = root'], 'a user name'],
    [['--web-user', 'www-data'], 'shared accounts'],
    [['--web-user', 'web-live'], 'used by the site live'],
    [['--web-user', 'fresh'], 'owns the code'],
    [['--web-user', 'jenkins'], 'may send jobs'],
    [['--address', '127.0.0.1;'], 'an IP address'],
    [['--tls-cert', '/etc/a";\nb', '--tls-key', '/etc/k'], 'would not take its "\\""'],
    [['--open-basedir', '/srv/a:/etc'], 'would not take its ":"'],
    [['--tls-cert', '/etc/a'], 'both --tls-cert and --tls-key'],
    [['--backend-port', '20001'], 'for apache-proxy alone'],
  ])('%j', (flags, words) => expectRefusal(() => fresh.tryServe(...NGINX, ...flags), 64, words));

  test("a policy's docroot that a server would expand", async () => {
    const site = await addWebSite(server, 'expands', { docroot: '${HOME}' });
    await expectRefusal(() => site.tryServe(...APACHE), 64, 'docroot is "${HOME}"');
  });

  test.each([
    [NGINX, ''],
    [APACHE, ':8080'],
  ])('odd but plain names are served as they are: %j', async (flags, port) => {
    const name = `a.long-name-that-no-account-could-have.${port.length}`;
    const root = `/srv/café ${port.length}, v=2`;
    const odd = `web/"};$x #'\\ (é`;
    const site = await server.addSite({ root, docroot: 'web' }, 'short' + port.length);
    await site.setPolicy({ permissions: { private: [odd], writable: [`${odd}*`] } });
    await server.sh(`mv ${site.policyFile} /etc/siterun/sites/${name}.yaml; siterun apply ${name}`);
    for (const file of [odd, `${odd}x/a.php`, `${odd}x/a.txt`, 'web/index.php'])
      await server.write(`${root}/${file}`, '<?php echo __DIR__;', { user: site.owner });
    await server.sh(`siterun site serve ${name} --server-name Odd.test ${flags.join(' ')}`);
    const get = (path) =>
      fresh.get(path, { origin: `http://odd.test${port}`, flags: ['--globoff'] });
    const url = `/${encodeURIComponent(odd.slice(4))}`;
    expect((await get('/')).body).toBe(`${root}/web`);
    const answers = await Promise.all([url, `${url}x/a.php`, `${url}x/a.txt`].map(get));
    expect(answers.map(({ status }) => status)).toEqual([403, 403, 200]);
  });

  test('a key that does not fit its certificate, or that a tenant could change', async () => {
    for (const name of ['fresh.test', 'other.test']) await makeCertificate(server, name);
    const mixed = [...tlsFlags('fresh.test').slice(0, 3), '/etc/ssl/other.test.key'];
    await expectRefusal(() => fresh.tryServe(...APACHE, ...mixed), 64, 'is not the key of');
    await server.sh('chown fresh /etc/ssl/fresh.test.key');
    await expectRefusal(
      () => fresh.tryServe(...APACHE, ...tlsFlags('fresh.test')),
      78,
      'not trusted',
    );
  });

  test('what is ambiguous says what it saw, and the flag that settles it', async () => {
    await expectRefusal(
      () => fresh.tryServe('--with', 'apache-proxy'),
      64,
      /both are running.*--front/,
    );
    await server.sh('mkdir /etc/php/8.3');
    await withFile('/usr/sbin/php-fpm8.3', '', async () => {
      await expectRefusal(() => fresh.tryServe(...NGINX), 64, /PHP 8.3 and 8.4.*--php-version/);
      expect(await fresh.serve(...NGINX, '--print', '--php-version', '8.3')).toContain(
        '/etc/php/8.3/fpm/',
      );
    });
    await server.sh('rmdir /etc/php/8.3');
  });

  test('a taken port, more requests than processes, the suexec profile, and any user but root', async () => {
    await expectRefusal(
      () => fresh.tryServe(...PROXY, '--backend-port', '8080'),
      64,
      'Port 8080 is taken',
    );
    const site = await addWebSite(server, 'small', { limits: { processes: 32 } });
    await expectRefusal(
      () => site.tryServe(...NGINX, '--max-requests', '30'),
      64,
      '--max-requests 24',
    );
    await site.setPolicy({ profile: 'suexec' });
    await expectRefusal(() => site.tryServe(...NGINX), 78, 'can rewrite its own code');
    await expectRefusal(
      () => site.cli(['site', 'serve', 'small', ...NGINX], { all: true }),
      64,
      'Only root',
    );
  });
});

describe('the policy', () => {
  const serveKeys = (name) => `serve:\n  with: nginx-fpm\n  serverNames: [${name}.test]\n`;

  test("keeps its comments and mode, and the old web user's uploads stay writable", async () => {
    const site = await addWebSite(server, 'commented');
    const text = `# The shop.
version: 1
owner: commented
group: www-data # reads the code

# Where it lies:
root: ${site.root}
profile: generic
docroot: web
callers: [jenkins, '%dev']
keys: []
permissions:
  writable: [web/files] # uploads
  adoptFrom: [www-data, dev]
`;
    await server.write(site.policyFile, text, { mode: '600' });
    await site.asRoot('install -o www-data -g www-data -m 644 /dev/null web/files/old.txt');
    await site.serve(...NGINX);
    expect(`${await server.read(site.policyFile)}\n`).toBe(
      text
        .replace(/group: www-data(.*)/, 'group: web-commented$1\nwebUser: web-commented')
        .replace('[www-data,', '[web-commented,') + serveKeys('commented'),
    );
    expect(await server.sh(`stat -c %a ${site.policyFile}`)).toBe('600');
    expect(await site.php("file_put_contents('files/old.txt', 'new')")).toBe(3);
  });

  test('keeps a web user that the site has to itself', async () => {
    await server.sh('useradd --system shop-php');
    const site = await addWebSite(server, 'shop', { group: 'shop-php' });
    await server.sh('siterun fix shop');
    const before = await server.read(site.policyFile);
    await site.serve(...NGINX);
    expect(await site.php('`id -un`')).toBe('shop-php\n');
    const after = await server.read(site.policyFile);
    expect(parse(after)).toEqual(parse(`${before}\n${serveKeys('shop')}`));
  });

  test("does not take over an account that merely has the web user's name", async () => {
    await server.sh('useradd web-clash');
    const site = await addWebSite(server, 'clash');
    await expectRefusal(() => site.tryServe(...NGINX), 64, /web-clash exists.*--web-user/);
    await site.serve(...NGINX, '--web-user', 'clash-php');
    expect(await site.php('`id -un`')).toBe('clash-php\n');
  });
});

test('a second run changes nothing, and reloads nothing', () =>
  expectRefusal(() => live.tryServe(...NGINX), 0, /^live is served at http:\/\/live.test\/.*$/));

test("the operator's own directives are included, and so is another folder for PHP", async () => {
  await server.write('/etc/siterun/web/live/nginx.conf', 'location = /old { return 410; }');
  await server.write('/srv/library/a.txt', 'shared');
  await live.serve(...NGINX, '--open-basedir', '/srv/library');
  expect((await live.get('/old')).status).toBe(410);
  expect(await live.php("file_get_contents('/srv/library/a.txt')")).toBe('shared');
});

test('limits that are required are refused where there is no systemd to hold them', async () => {
  const site = await addWebSite(server, 'strict', { limits: { memory: '1G', required: true } });
  await expectRefusal(() => site.tryServe(...PROXY), 78, 'LIMIT_UNENFORCEABLE');
});

test('a pool says which limits it cannot hold, and what would fit', async () => {
  const site = await addWebSite(server, 'roomy', { limits: { memory: '1G', cpu: '50%' } });
  expect(await site.serve(...NGINX, '--print')).toMatch(/--max-requests 8 keeps[^]*limits.cpu/);
});

test("a port that another program holds never gets into a running server's configuration", async () => {
  await expectRefusal(
    () => fresh.tryServe(...NGINX, '--port', '8080'),
    78,
    'than nginx listens on port 8080',
  );
  await makeCertificate(server, 'secure.test');
  const secure = await addWebSite(server, 'secure');
  const said = await secure.serve(...NGINX, ...tlsFlags('secure.test'), '--address', '127.0.0.2');
  expect(said).toContain('On 127.0.0.2, only virtual hosts that name');
  expect(await server.sh('curl -sk https://127.0.0.2/style.css')).toBe('style of secure');
  await server.sh(
    "printf '<IfModule ssl_module>\\nListen 443\\n</IfModule>\\n' >>/etc/apache2/ports.conf",
  );
  const flags = [...APACHE, ...tlsFlags('secure.test'), '--tls-port', '8443'];
  await expectRefusal(() => fresh.tryServe(...flags), 78, 'With mod_ssl, Apache would too');
});

test('a server that does not come to answer for the site is an error', async () => {
  const { exitCode, all } = await fresh.tryServe('--with', 'apache-fpm', '--port', '8081');
  expect([exitCode, all]).toEqual([
    78,
    expect.stringContaining('Apache needs a line "Listen 8081"'),
  ]);
});

test('--remove takes the configuration away, even with the policy gone, and no file of the site', async () => {
  const before = await live.snapshot();
  await server.sh(`rm ${live.policyFile}; siterun site serve live --remove`);
  expect(await server.sh("find /etc/nginx /etc/php -name '*live*'")).toBe('');
  await expect
    .poll(async () => (await live.get('/style.css')).status, { timeout: 20_000 })
    .toBe(404);
  expect(await live.snapshot()).toBe(before);
});
