// The demo's server: Debian's WordPress in a git repository, with nginx, PHP-FPM and MariaDB.
const WP_CONFIG = `<?php
define('DB_NAME', 'alpha');
define('DB_USER', 'alpha');
define('DB_PASSWORD', 'only-in-this-host');
define('DB_HOST', 'localhost:/run/mysqld/mysqld.sock');
define('WP_HOME', 'http://127.0.0.1');
define('WP_SITEURL', WP_HOME);
define('WP_DEFAULT_THEME', 'demo');
define('WP_HTTP_BLOCK_EXTERNAL', true);
define('DISABLE_WP_CRON', true);
$table_prefix = 'wp_';
require ABSPATH . 'wp-settings.php';
`;

const NGINX = `user www-data;
events {}
http {
  server {
    listen 127.0.0.1:80;
    root /var/www/alpha;
    index index.php;
    location ~ /\\. { deny all; }
    location ~ ^/wp-content/uploads/.*\\.php { deny all; }
    location ~ \\.php$ { include fastcgi.conf; fastcgi_pass unix:/run/php/php8.2-fpm.sock; }
  }
}`;

export async function setUpWordPress(server) {
  await server.write('/etc/nginx/nginx.conf', NGINX);
  await server.sh(`exec >/tmp/services.log 2>&1
    install -d -o mysql /run/mysqld; mkdir -p /run/php
    setsid -f mariadbd --user=mysql --skip-networking; php-fpm8.2; nginx
    mkdir -p /srv/uploads/2027; echo 'fetched over ssh' >/srv/uploads/2027/note.txt`);
  const repository = await server.addRepository('alpha');
  // Debian links some files to other packages, and its wp-config.php reads /etc.
  await repository.commit(`cp -rL /usr/share/wordpress/. . 2>/dev/null || test -s wp-load.php
    rm -f wp-config.php .htaccess; cp -r /opt/siterun/test/demo/site/. .`);

  const alpha = await server.addSite(
    {
      profile: 'wordpress',
      git: { url: `sync-user@localhost:${repository.url}` },
      rsync: { uploads: { from: 'sync-user@localhost:/srv/uploads/', to: 'wp-content/uploads' } },
      commands: { 'update-db': ['php', 'bin/update-db.php'] },
      reload: {
        php: [
          ['/usr/sbin/php-fpm8.2', '-t'],
          ['/usr/bin/pkill', '-USR2', '--pidfile', '/run/php/php8.2-fpm.pid'],
        ],
      },
    },
    'alpha',
  );
  await alpha.setPolicy({ ssh: await server.allowSsh(alpha) });
  await server.write(`${alpha.root}/wp-config.php`, WP_CONFIG, { user: 'alpha', mode: '640' });
  await server.until('mariadb -e "select 1"', 120);
  await server.sh(
    `mariadb -e "create database alpha; grant all on alpha.* to alpha@localhost identified by 'only-in-this-host'"`,
  );

  const publish = (headline) =>
    repository.commit(
      `sed -i 's|<h1>.*</h1>|<h1>${headline}</h1>|' wp-content/themes/demo/index.php`,
    );
  return { alpha, publish };
}
