// "site add" and "site serve" on a site that is live, behind nginx and PHP-FPM.
import { expect, test } from 'vitest';
import { parse } from 'yaml';
import { start } from '../../../support/serve-kit.ts';
import { printed } from '../../../support/server.ts';
import { useServer } from '../../../support/use-server.ts';
import { operatorOf, TREES } from './operator.ts';

const server = await useServer();
const { tree } = await operatorOf(server);
await start(server, 'nginx', 'fpm');
await server.sh("git config --system safe.directory '*'");

const siterun = (words) => server.run(['bash', '-c', `siterun ${words}`], { all: true });
const get = (name, path = '/') =>
  server.sh(`curl -s -H 'Host: ${name}.test' -w ' %{http_code}' 'http://127.0.0.1${path}'`);
const policyOf = async ({ policyFile }) => parse(await server.read(policyFile));

async function giveVirtualHost({ name, root }, docroot) {
  await server.write(
    `/etc/nginx/sites-enabled/${name}`,
    `server {
    listen 80; server_name ${name}.test; root ${root}/${docroot}; index index.php;
    location = /loaded { return 204; }
    location ~ \\.php$ {
      include fastcgi_params; fastcgi_pass unix:/run/php/php8.4-fpm.sock;
      fastcgi_param SCRIPT_FILENAME $realpath_root$fastcgi_script_name;
    }
  }`,
  );
  await server.sh('nginx -s reload 2>&1');
  await server.until(
    `curl -sf -H 'Host: ${name}.test' http://127.0.0.1/loaded && ! pgrep -f '[s]hutting down'`,
  );
}

/** It fails unless it can read its settings and write to its log, its cache and its uploads. */
const APPLICATION = `mkdir -p public config tmp/cache; touch tmp/cache/.gitkeep; cat >public/index.php <<'PHP'
<?php
$top = dirname(__DIR__);
$wrote = array_map(fn ($path) => @touch("$top/$path/" . uniqid()), ['log', 'tmp/cache', 'public/media/uploads']);
http_response_code(in_array(false, $wrote) || !is_readable("$top/config/database.ini") ? 500 : 200);
echo 'edition 1';
PHP`;

async function layOutWithCapistrano() {
  const repository = await server.addRepository('shop');
  await repository.commit(APPLICATION);
  const site = await tree(
    `mkdir -p shared/config shared/uploads; echo secret >shared/config/database.ini`,
    { name: 'shop' },
  );
  await site.sh(
    `cd; mkdir -p config/deploy
    printf '%s\\n' 'require "capistrano/setup"' 'require "capistrano/deploy"' 'require "capistrano/scm/git"' 'install_plugin Capistrano::SCM::Git' >Capfile
    echo 'server "localhost", roles: %w[app]' >config/deploy/production.rb
    cat >config/deploy.rb <<'RUBY'
set :application, "shop"
set :repo_url, "${repository.url}"
set :branch, "main"
set :deploy_to, "${site.root}"
set :sshkit_backend, SSHKit::Backend::Local
set :linked_files, %w[config/database.ini]
set :linked_dirs, %w[log]
RUBY
    cap production deploy >/dev/null
    cd ${site.root}; mkdir current/public/media; echo photo >shared/uploads/photo.txt
    ln -s ${site.root}/shared/uploads current/public/media/uploads
    chmod 777 shared/log shared/uploads current/tmp/cache`,
    site.name,
  );
  await giveVirtualHost(site, 'current/public');
  return { ...site, repository };
}

const shop = await layOutWithCapistrano();
async function expectShopToAnswer(edition, after) {
  expect(await get('shop'), after).toBe(`edition ${edition} 200`);
  expect(await get('shop', '/media/uploads/photo.txt'), after).toBe('photo\n 200');
}

test('a site that Capistrano laid out answers through site add, its commands, a deploy and a rollback', async () => {
  await expectShopToAnswer(1);
  const { stdout, stderr } = await shop.add();
  expect(await policyOf(shop), stderr).toMatchObject({
    deploy: {
      shared: ['log', 'config/database.ini', 'public/media/uploads'],
      sharedAs: { 'public/media/uploads': 'uploads' },
      health: { url: 'http://127.0.0.1/', host: 'shop.test' },
    },
  });
  expect(await policyOf(shop)).not.toHaveProperty('permissions');
  expect(stdout).toMatch(
    /www-data can write to these today\. fix.* would close them:\n.*tmp.cache.*\n.*log.*\n.*public.media.uploads/,
  );

  const commands = stdout.match(/(?<=^ {2}siterun ).*/gm);
  expect(commands.map((line) => line.split(' ')[0])).toEqual(['site', 'fix', 'doctor', 'deploy']);
  for (const command of commands) {
    const { exitCode, all } = await siterun(command);
    expect(exitCode, all).toBe(0);
    await expectShopToAnswer(1, command);
  }
  await shop.repository.commit("sed -i 's/edition 1/edition 2/' public/index.php");
  await siterun('deploy shop --ref main');
  await expectShopToAnswer(2);
  expect(await shop.sh('find current/tmp/cache -maxdepth 0 -type d -perm 2770')).toBe(
    'current/tmp/cache',
  );
  await siterun('rollback shop');
  await expectShopToAnswer(1);
});

test('a backup has what shared/ keeps under another name, and brings it back', async () => {
  await server.sh(`siterun backup shop --files --output /tmp/shop.tar; rm ${shop.root}/shared/uploads/photo.txt
    siterun restore shop --input /tmp/shop.tar`);
  await expectShopToAnswer(1);
});

test('a deploy that would drop a shared link stops and names the key, or under an older policy warns', async () => {
  await shop.sh(
    'mkdir shared/invoices; ln -s ../../../shared/invoices current/public/in.voices',
    shop.name,
  );
  const stopped = await siterun('deploy shop --ref main');
  expect(stopped.all).toMatch(
    /links that the new one lacks: public.in.voices -> .*shared.invoices[^]*untouched/,
  );
  await siterun(/To keep them: sudo siterun (.*)/.exec(stopped.all)[1]);
  expect((await siterun('deploy shop --ref main')).exitCode).toBe(0);
  expect(await shop.sh('realpath current/public/in.voices')).toBe(`${shop.root}/shared/invoices`);

  await siterun(
    'site set shop deploy.shared-=public/in.voices --unset deploy.sharedAs.public/in.voices --unset deploy.strict',
  );
  const warned = await siterun('deploy shop --ref main');
  expect(warned.exitCode).toBe(0);
  expect(warned.all).toMatch(
    /warning.*links that the new one lacks[^]*deploy.drop\+=public.in.voices/,
  );
});

test('a release that answers 500, or 404 where the site gave 200, is undone', async () => {
  await siterun('site set shop deploy.health.retries=0');
  for (const status of [500, 404]) {
    await shop.repository.commit(`echo '<?php http_response_code(${status});' >public/index.php`);
    expect((await siterun('deploy shop --ref main')).all).toMatch(
      new RegExp(`answers ${status}, not 200[^]*is back on`),
    );
  }
  await expectShopToAnswer(2);
});

test('site serve on the live site gives 503 at worst, runs no upload behind a link, and lets sessions go to Redis', async () => {
  await shop.sh(
    `cd current/public; ln -s media/uploads pictures; echo '<?php echo "ran";' >pictures/shell.php
    for n in $(seq 30); do mkdir -p ../many/$n; (cd ../many/$n; touch $(seq 100)); done
    echo '<?php ini_set("session.save_handler", "redis"); ini_set("session.save_path", "tcp://127.0.0.1:6379");
      session_id("visitor"); session_start(); echo ++$_SESSION["visits"];' >session.php`,
    shop.name,
  );
  await server.sh(
    'rm /etc/nginx/sites-enabled/shop; cd /tmp; setsid -f redis-server --bind 127.0.0.1 >/dev/null 2>&1',
  );
  const visitor = server.run([
    'bash',
    '-c',
    `echo ready; for n in $(seq 2000); do [ -e /tmp/served ] && break
    curl -s -o /dev/null -w '%{http_code}\\n' -H 'Host: shop.test' http://127.0.0.1/; sleep 0.02; done`,
  ]);
  await printed(visitor, /ready/);
  const served = await siterun(
    'site serve shop --server-name shop.test --with nginx-fpm; touch /tmp/served',
  );
  const statuses = new Set((await visitor).stdout.split('\n').slice(1));
  expect([...statuses].sort(), served.all).toEqual(['200', '503']);
  await expectShopToAnswer(2);

  expect(await get('shop', '/pictures/photo.txt')).toBe('photo\n 200');
  expect(await get('shop', '/pictures/shell.php')).toBe('Forbidden.\n 403');
  expect([await get('shop', '/session.php'), await get('shop', '/session.php')]).toEqual([
    '1 200',
    '2 200',
  ]);
  expect(await server.sh('redis-cli keys "*"')).toBe('PHPREDIS_SESSION:visitor');
});

test("site add asks for the group of a tree that is closed to all but a stranger's", async () => {
  const site = await tree(TREES.wordpress);
  await site.sh('chgrp -R nogroup .; chmod -R o= .');
  const { stderr, exitCode } = await site.add();
  expect(exitCode).toBe(64);
  expect(stderr).toMatch(/is open only to the group nogroup.*--group/);
  expect(await site.plan('--group', 'nogroup', '--web-user', 'nobody')).toMatchObject({
    group: 'nogroup',
  });
});

test('a first deploy that nothing serves yet says which command comes first', async () => {
  const health = { url: 'http://127.0.0.1:81/', retries: 0 };
  const site = await server.addSite({
    layout: 'releases',
    git: { url: shop.repository.url },
    deploy: { health },
  });
  const { error } = await site.run({ type: 'deploy', ref: 'main' });
  expect(error.message).toMatch(
    /no virtual host serves \S+current yet.*site serve.*Then deploy again.\nNo release is live/,
  );
});

test('with --php-as-owner, any application has the modes of suEXEC, and its public files stay readable', async () => {
  const site = await tree(
    'mkdir -p public storage/app/public; touch artisan .env public/index.php storage/app/public/a.jpg storage/b.log',
  );
  await site.add('--php-as-owner');
  expect(await policyOf(site)).toMatchObject({
    profile: 'laravel',
    phpRunsAsOwner: true,
    group: site.name,
  });
  await server.sh(`siterun fix ${site.name}`);
  const readable =
    'for file in .env artisan public/index.php storage/b.log storage/app/public/a.jpg; do [ ! -r $file ] || echo $file; done';
  expect(await site.sh(readable, 'www-data')).toBe('public/index.php\nstorage/app/public/a.jpg');
});
