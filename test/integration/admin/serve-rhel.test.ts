// A stand-in for the RHEL family: its folders, program names and users, over Debian's programs.
import { beforeAll, describe, expect, test } from 'vitest';
import { addWebSite, makeCertificate, tlsFlags } from '../../support/serve-kit.ts';
import { useServer } from '../../support/use-server.ts';
import { testIsolation } from './serve-suite.ts';

const server = await useServer();
const MODULES = 'mpm_event authz_core dir mime rewrite headers proxy proxy_fcgi proxy_http lua';
const FILES = {
  '/etc/os-release': 'ID="rocky"\nID_LIKE="rhel centos fedora"\n',
  '/etc/httpd/conf/httpd.conf': `ServerRoot /etc/httpd
Listen 80
ServerName web1
PidFile /run/httpd/httpd.pid
DefaultRuntimeDir /run/httpd
Include conf.modules.d/*.conf
User apache
Group apache
ErrorLog /var/log/httpd/error_log
LogFormat "%h %r %>s" combined
TypesConfig /etc/mime.types
IncludeOptional conf.d/*.conf
`,
  '/etc/httpd/conf.modules.d/00-base.conf': MODULES.replace(
    /(\w+) ?/g,
    'LoadModule $1_module modules/mod_$1.so\n',
  ),
  '/etc/php-fpm.conf':
    'include=/etc/php-fpm.d/*.conf\n[global]\npid = /run/php-fpm/php-fpm.pid\nerror_log = /var/log/php-fpm.log\n',
  '/etc/php-fpm.d/www.conf':
    '[www]\nuser = apache\ngroup = apache\nlisten = /run/php-fpm/www.sock\npm = ondemand\npm.max_children = 1\n',
  '/etc/nginx/nginx.conf':
    'user nginx;\npid /run/nginx.pid;\nevents {}\nhttp { include /etc/nginx/conf.d/*.conf; }\n',
};
const PROGRAMS = {
  httpd: '[ "$1" = -f ] || set -- -f /etc/httpd/conf/httpd.conf "$@"\nexec /usr/sbin/apache2 "$@"',
  'php-fpm': 'exec /usr/sbin/php-fpm8.4 --fpm-config /etc/php-fpm.conf "$@"',
};

const sites = { server };
beforeAll(async () => {
  await server.sh(`rm -r /etc/os-release /etc/apache2 /etc/nginx/sites-* /etc/php/8.4/fpm/pool.d
    usermod --login apache www-data; groupmod --new-name apache www-data; useradd --system nginx
    mkdir -p /etc/httpd/{conf.d,modules} /run/{httpd,php-fpm,sshd} /var/log/httpd
    ln -s /usr/lib/apache2/modules/mod_* /etc/httpd/modules; rm /etc/httpd/modules/mod_ssl.so`);
  for (const [path, text] of Object.entries(FILES)) await server.write(path, text);
  for (const [name, text] of Object.entries(PROGRAMS))
    await server.write(`/usr/sbin/${name}`, `#!/bin/sh\n${text}\n`, { mode: '755' });
  await server.sh('exec >/dev/null 2>&1; httpd -k start; php-fpm');
});

function useMode(mode, prepare = ':') {
  beforeAll(async () => {
    await server.sh(prepare);
    for (const name of ['alpha', 'beta']) {
      sites[name] ??= await addWebSite(server, name, { group: 'apache' });
      await sites[name].asRoot('find . -type l -delete; rm -f web/files/new.txt');
      sites.said = await sites[name].serve('--with', mode, '--max-requests', '2');
    }
  });
}
const written = () =>
  server.sh("find /etc/httpd /etc/nginx /etc/php-fpm.d -name '*siterun-alpha*' | sort");
const members = () => server.sh('getent group web-alpha | cut -d: -f4');

describe('apache-fpm, with a threaded Apache that runs as apache', () => {
  useMode('apache-fpm');
  testIsolation(sites);

  test('the files lie where RHEL has them, and name no user of Debian', async () => {
    expect(await written()).toBe(
      '/etc/httpd/conf.d/zz-siterun-alpha.conf\n/etc/php-fpm.d/siterun-alpha.conf',
    );
    expect(await members()).toBe('apache');
    expect(sites.said).toContain('/etc/php-fpm.d/www.conf runs PHP as apache');
    expect(sites.said).not.toContain('www-data');
  });

  test('of a burst of requests, no more than the limit get in', async () => {
    const { alpha } = sites;
    await alpha.asRoot('rm -f web/files/go web/files/held-*');
    const burst =
      server.sh(`curl -s -Z --parallel-immediate -m 60 -o '/tmp/burst-#1' -w '%{http_code}\\n' \
      -H 'Host: alpha.test' 'http://127.0.0.1/hold.php?n=[1-12]' | sort | uniq -c`);
    await server.until(`[ $(cat /tmp/burst-* | grep -c busy) -ge 10 ]`);
    await alpha.asRoot('touch web/files/go');
    expect(await burst).toMatch(/^( +[12] 200\n)? +1[012] 508$/);
  });

  test("the site that would take over Apache's unknown names is told so", async () => {
    const flags = ['--with', 'apache-fpm', '--max-requests', '3'];
    expect(await sites.alpha.serve(...flags)).toContain('first virtual host on port 80');
    expect(sites.said).not.toContain('first virtual host');
  });

  test('where SELinux says that it enforces, the labels and the port are named', async () => {
    const said = await server.sh(`unshare --mount sh -ec 'mount -t tmpfs none /sys/fs
      mkdir /sys/fs/selinux; printf 1 >/sys/fs/selinux/enforce
      siterun site serve alpha --server-name alpha.test --with apache-proxy --print 2>&1'`);
    expect(said).toContain("httpd_sys_rw_content_t '/var/lib/siterun/web/alpha(/.*)?'");
    expect(said).toContain('semanage port -a -t http_port_t -p tcp 20000');
  });

  test('a request that cannot be counted is logged, and served', async () => {
    const slots = '/var/lib/siterun/web/alpha/slots';
    await server.sh(`chmod 500 ${slots}`);
    const { status } = await sites.alpha.get('/');
    await server.sh(`chmod 700 ${slots}`);
    expect(status).toBe(200);
    expect(await server.read('/var/log/httpd/siterun-alpha.error.log')).toContain('cannot count');
  });

  test('a missing module is named with its package', async () => {
    await makeCertificate(server, 'alpha.test');
    const result = await sites.alpha.tryServe('--with', 'apache-fpm', ...tlsFlags('alpha.test'));
    expect([result.exitCode, result.all]).toEqual([
      78,
      expect.stringContaining('dnf install mod_ssl'),
    ]);
  });

  test('site add, site serve and a deploy by the agent end in a page that doctor finds sound', async () => {
    const repository = await server.addRepository('gamma');
    await repository.commit(`echo '<?php echo \`id -un\`;' >index.php`);
    await server.sh('siterun keygen ~/gamma.key', { user: 'jenkins' });
    await server.sh(`printf '[safe]\\ndirectory = *\\n' >/etc/gitconfig
      siterun site add gamma --create --root /var/www/gamma --group apache --profile generic \\
        --git-url ${repository.url} --caller jenkins --public-key ~jenkins/gamma.key.pub
      siterun site serve gamma --server-name gamma.test --with apache-fpm --sftp`);
    const input = 'steps: [{ type: git, ref: main }]';
    await server.sh('siterun run gamma - --key ~/gamma.key', { user: 'jenkins', input });
    expect(await server.sh("curl -sS -H 'Host: gamma.test' http://127.0.0.1/")).toBe('web-gamma');
    expect(await server.sh('chmod o= ~jenkins; siterun doctor gamma')).toContain(
      '0 errors, 0 warnings',
    );
  });
});

describe('apache-proxy, with no mod_php', () => {
  useMode('apache-proxy');
  testIsolation(sites);

  test("the front leaves the site's group, and the pool is the site's Apache's alone", async () => {
    expect(await members()).toBe('');
    expect(
      await server.sh(
        "stat -c '%U %a' /run/php-fpm/$(grep -o 'siterun-alpha_.*sock' /etc/php-fpm.d/*alpha.conf)",
      ),
    ).toBe('web-alpha 600');
  });
});

describe('nginx-fpm, with nginx as nginx', () => {
  useMode(
    'nginx-fpm',
    "httpd -k stop; while ss -ltn | grep -q ':80 '; do sleep 0.05; done; nginx >/dev/null 2>&1",
  );
  testIsolation(sites);

  test("the former mode's files and processes are gone", async () => {
    expect(await written()).toBe(
      '/etc/nginx/conf.d/siterun-alpha.conf\n/etc/php-fpm.d/siterun-alpha.conf',
    );
    expect(await members()).toBe('nginx');
    expect(await server.sh('ls /etc/siterun/web/alpha; ss -Hltn "sport = :20000"')).toBe('served');
  });
});
