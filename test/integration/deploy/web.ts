// Sites that deploy behind real nginx and PHP-FPM, with a real database.
import { ENGINES, startEngine } from './engines.ts';

const NGINX = `user www-data;
events {}
http {
  access_log off;
  map $host $site_root {
    ~^(.+)\\.releases$ /var/www/$1/current/web;
    ~^(.+)\\.in-place$ /var/www/$1/web;
  }
  server {
    listen 127.0.0.1:80;
    root $site_root;
    index index.php;
    location ~ \\.php$ {
      include fastcgi_params;
      fastcgi_param SCRIPT_FILENAME $realpath_root$fastcgi_script_name;
      fastcgi_pass unix:/run/php/php8.4-fpm.sock;
    }
  }
}`;
const TABLES = `CREATE TABLE state (name VARCHAR(99) PRIMARY KEY, value TEXT);
  CREATE TABLE notes (note VARCHAR(99)); INSERT INTO notes VALUES ('first');`;

export const DEPLOY = { type: 'deploy', ref: 'main' };
export const ROLLBACK = { type: 'rollback' };
export const STATUS = { type: 'status' };

/** Scripts for a commit: an update that works, and one that fails after it has changed the data. */
export const UPDATE = `printf '%s\\n' 'CREATE TABLE tags (tag TEXT)' "INSERT INTO notes VALUES ('updated')" >updates/1.sql`;
export const BAD_UPDATE = `${UPDATE}; echo 'NO SUCH STATEMENT' >>updates/1.sql`;

/** Drupal's updates are functions in an .install file, which a deploy compares. */
const NAME_THE_UPDATES = `ls updates | sed -n 's/^\\([0-9]*\\)[.]sql$/function site_update_\\1() {}/p' >site.install`;

/** As doctor tells an operator to, for a site in a pool that others share. */
async function addGate(server, { name, root }) {
  const ini = `[PATH=${root}]\nauto_prepend_file=/etc/siterun/gates/${name}.php\n`;
  await server.write(`/etc/php/8.4/fpm/conf.d/90-siterun-${name}.ini`, ini);
  await server.sh(`: >/var/log/php8.4-fpm.log; pkill -USR2 --pidfile /run/php/php8.4-fpm.pid`);
  await server.until('grep -q "ready to handle" /var/log/php8.4-fpm.log');
}

export const detailsOf = (result) => result.steps[0].details;

export async function startWeb(server, engines = []) {
  await server.write('/etc/nginx/nginx.conf', NGINX);
  // A tree that changes in place is seen at once, as it would be after a reload.
  await server.write('/etc/php/8.4/fpm/conf.d/99-test.ini', 'opcache.revalidate_freq=0');
  await server.sh('exec >/tmp/services.log 2>&1; mkdir -p /run/php; php-fpm8.4; nginx');
  for (const engine of engines) await startEngine(server, engine);
  let count = 0;

  /** A site of the drupal profile, with edition 1 deployed. */
  return async function addWebSite({
    layout = 'releases',
    engine = 'sqlite',
    deploy = {},
    gate = true,
    ...fields
  } = {}) {
    const name = `web${++count}`;
    const repository = await server.addRepository(name);
    const health = {
      url: 'http://127.0.0.1/',
      host: `${name}.${layout}`,
      text: 'edition',
      revision: true,
      retries: 0,
    };
    const settings = (more) => ({ drainSeconds: 0, health, ...deploy, ...more });
    const site = await server.addSite(
      {
        profile: 'drupal',
        docroot: 'web',
        layout,
        git: { url: repository.url },
        deploy: settings(),
        ...fields,
      },
      name,
    );
    const home = layout === 'releases' ? `${site.root}/shared` : site.root;
    const { create, client, dsn, listTables } = ENGINES[engine];
    const sql = (input) => server.sh(client(name), { input });
    await server.sh(create(name));
    await sql(TABLES);
    await server.write(
      `${home}/web/sites/default/settings.php`,
      `<?php [$dsn, $user, $password] = ['${dsn(name)}', '${name}', 'pw'];
$settings['deployment_identifier'] = __DIR__;`,
      { user: name },
    );
    await server.sh(`mkdir ${home}/web/sites/default/files`, { user: name });

    if (gate) await addGate(server, site);

    let edition = 0;
    /** Commits the next edition, and returns its commit. */
    const publish = (script = ':') =>
      repository.commit(`echo ${++edition} >edition; ${script}\n${NAME_THE_UPDATES}`);
    await publish('cp -r /opt/siterun/test/fixtures/drupal-like/. .');
    const first = await site.ok(DEPLOY);

    /** What a visitor gets: the status, and the page's facts or its text. */
    async function visit(path = '/', host = health.host) {
      const answer = await server.sh(
        `curl -s -w '\\n%{http_code}' -H 'Host: ${host}' 'http://127.0.0.1${path}'`,
      );
      const [, text, status] = /^([^]*)\n(\d+)$/.exec(answer);
      return { status: Number(status), ...(text.startsWith('{') ? JSON.parse(text) : { text }) };
    }
    const tables = async () => (await sql(listTables)).split(/\s+/).sort();
    const drushFails = (...starts) =>
      server.write(`${site.work}/home/fails`, starts.map((start) => `${start}\n`).join(''));
    /** The Drush commands that ran since this was last called. */
    const drushLog = async () =>
      (await server.sh(`cat ${site.work}/home/drush.log; : >${site.work}/home/drush.log`)).split(
        '\n',
      );
    const setDeploy = (more, others) => site.setPolicy({ deploy: settings(more), ...others });
    const releaseFolders = async () => (await site.asRoot('ls releases')).split('\n');
    return {
      ...site,
      repository,
      first,
      health,
      publish,
      visit,
      sql,
      tables,
      drushFails,
      drushLog,
      setDeploy,
      releaseFolders,
    };
  };
}
