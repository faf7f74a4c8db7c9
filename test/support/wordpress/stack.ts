// Debian's WordPress in a git repository, with nginx, PHP-FPM and a database.
import { startEngine } from '../../integration/deploy/engines.ts';
import { sqlitePlugin } from './sqlite-plugin.ts';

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
define('DB_DIR', '/srv/alpha');
define('DB_FILE', 'site.sqlite');
// In WAL mode a visitor's request makes files that the owner, who is not in the web group, cannot open.
define('SQLITE_JOURNAL_MODE', 'DELETE');
$table_prefix = 'wp_';
require ABSPATH . 'wp-settings.php';
`;

const NGINX = `user www-data;
events {}
http {
  server {
    listen 127.0.0.1:80;
    root /var/www/alpha/current;
    index index.php;
    location ~ /\\. { deny all; }
    location ~ ^/wp-content/uploads/.*\\.php { deny all; }
    location ~ \\.php$ {
      include fastcgi_params;
      fastcgi_param SCRIPT_FILENAME $realpath_root$fastcgi_script_name;
      fastcgi_pass unix:/run/php/php8.4-fpm.sock;
    }
  }
}`;

const DATABASES = {
  mariadb: {
    async start(server) {
      await startEngine(server, 'mariadb');
      await server.sh(`mariadb -e "create database alpha;
        grant all on alpha.* to alpha@localhost identified by 'only-in-this-host'"`);
    },
  },
  sqlite: {
    async start(server, repository) {
      await server.sh(
        'install -d -m 2770 -o alpha -g www-data /srv/alpha; install -m 660 -o alpha -g www-data /dev/null /srv/alpha/site.sqlite',
      );
      await server.write('/tmp/plugin.zip', await sqlitePlugin());
      await repository.commit(`python3 -m zipfile -e /tmp/plugin.zip /tmp/plugin
        # Debian's WordPress is too old to have this property, which the plugin reads through it.
        sed -i 's/private \\$allow_unsafe/protected $allow_unsafe/' $(grep -rl allow_unsafe /tmp/plugin)
        cp -r "$(dirname "$(find /tmp/plugin -name db.copy)")" wp-content/plugins/sqlite-database-integration
        cp wp-content/plugins/sqlite-database-integration/db.copy wp-content/db.php`);
    },
  },
};

export async function setUpWordPress(server, engine = 'mariadb', commands = {}) {
  await server.write('/etc/nginx/nginx.conf', NGINX);
  await server.sh(`exec >/tmp/services.log 2>&1; mkdir -p /run/php; php-fpm8.4; nginx
    mkdir -p /srv/uploads/2027; echo 'fetched over ssh' >/srv/uploads/2027/note.txt`);
  const repository = await server.addRepository('alpha');
  // Debian links some files to other packages, and its wp-config.php reads /etc.
  await repository.commit(`cp -rL /usr/share/wordpress/. . 2>/dev/null || test -s wp-load.php
    rm -f wp-config.php .htaccess; cp -r /opt/siterun/test/support/wordpress/site/. .`);

  const alpha = await server.addSite(
    {
      ...{ profile: 'wordpress', layout: 'releases', database: 'auto' },
      git: { url: `sync-user@localhost:${repository.url}` },
      rsync: { uploads: { from: 'sync-user@localhost:/srv/uploads/', to: 'wp-content/uploads' } },
      commands: {
        'update-db': ['php', 'bin/update-db.php'],
        'is-up-to-date': ['php', 'bin/update-db.php', '--check'],
        ...commands,
      },
      reload: {
        php: [
          ['/usr/sbin/php-fpm8.4', '-t'],
          ['/usr/bin/pkill', '-USR2', '--pidfile', '/run/php/php8.4-fpm.pid'],
        ],
      },
      deploy: {
        pending: 'is-up-to-date',
        migrate: 'update-db',
        health: { url: 'http://127.0.0.1/', text: 'From the database', revision: true },
      },
    },
    'alpha',
  );
  await alpha.setPolicy({ ssh: await server.allowSsh(alpha) });
  await server.write(`${alpha.root}/shared/wp-config.php`, WP_CONFIG, {
    user: 'alpha',
    mode: '640',
  });
  await DATABASES[engine].start(server, repository);

  let updates = 0;
  /** Commits a new headline, with a database update if there are statements for one. */
  async function publish(headline, ...statements) {
    await repository.sh('rm -rf updates');
    const file = `${repository.work}/updates/${++updates}.sql`;
    if (statements.length > 0) await server.write(file, statements.join('\n'), { user: 'dev' });
    return repository.commit(
      `sed -i 's|<h1>.*</h1>|<h1>${headline}</h1>|' wp-content/themes/demo/index.php`,
    );
  }
  return { alpha, publish };
}

export const retitle = (title) => `UPDATE wp_posts SET post_title = '${title}' WHERE ID = 1`;
export const BROKEN = 'ALTER TABLE wp_nothing ADD COLUMN price INT';
