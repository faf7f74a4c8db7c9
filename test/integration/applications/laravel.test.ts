// Laravel's own skeleton with a guestbook, installed by real Composer.
import { expect, test } from 'vitest';
import { ENGINES } from '../deploy/engines.ts';
import { expectNoVisitorToNotice, guideFor, siteOn, useApplicationServer } from './kit.ts';

const server = await useApplicationServer('mariadb');
const repository = await server.addRepository('alpha');
const first = await repository.commit(
  'cp -r /mnt/shared/laravel/. /opt/siterun/test/fixtures/laravel/. .',
);
await repository.sh('git push -q origin HEAD:first');
await server.sh(ENGINES.mariadb.create('alpha'));
const alpha = siteOn(server, 'alpha', 'mariadb');
const guide = guideFor('laravel');

const KEY = `APP_KEY=base64:${'A'.repeat(43)}=`;
const envFor = (driver) =>
  `${KEY}\nDB_CONNECTION=${driver}\nDB_HOST=localhost\nDB_DATABASE=alpha\nDB_USERNAME=alpha\nDB_PASSWORD=pw\n`;

let editions = 1;
/** The next edition needs a new column. Its migration then runs `more`. */
function publish(more = '') {
  const column = `column${++editions}`;
  return repository.commit(`sed -i 's/Edition [0-9]*/Edition ${editions}/' resources/views/guestbook.blade.php
    echo ${column} >>columns.txt
    cat >database/migrations/2027_01_0${editions}_000000_${column}.php <<'PHP'
<?php return new class extends Illuminate\\Database\\Migrations\\Migration { function up() {
  Schema::table('guestbook', fn ($table) => $table->integer('${column}')->nullable()); ${more}
} };
PHP`);
}
const FAIL = `throw new Exception('This migration is broken.');`;
const takeBack = () => repository.sh('git reset -q --hard HEAD^');

test("the guide's commands take it from nothing to a served site", async () => {
  expect(await alpha.type(guide.add)).toContain('tee /var/www/alpha/shared/.env');
  const early = await alpha.deploy();
  expect(early.error.message).toContain(
    'The site has no .env. Put it at /var/www/alpha/shared/.env',
  );
  expect(early.state).toBe('untouched');

  await server.write('/root/.env', envFor('mysql'));
  await alpha.type(guide.giveSecrets);
  expect(await alpha.type(guide.deploy)).toContain('The site was not checked');
  await alpha.type(guide.serve);
  expect(await alpha.page()).toBe('Edition 1 has 0 entries.\n 200');
  expect(await alpha.page('/')).toMatch(/Laravel[^]* 200$/);
});

test('an upload is served through public/storage, and never run', async () => {
  for (const name of ['photo.txt', 'shell.php']) await alpha.page('/upload', `-d name=${name}`);
  expect(await alpha.page('/storage/photo.txt')).toBe('<?php echo "it", " ran"; 200');
  expect(await alpha.page('/storage/shell.php')).toMatch(/ 403$/);
  expect(await alpha.page('/.env')).toMatch(/ 403$/);
});

test('under traffic it takes a migration, and its queue worker ends', async () => {
  const artisan = ['php', `${alpha.root}/current/artisan`];
  const worker = server.run([...artisan, 'queue:work', '--sleep=1', '--max-time=170'], {
    user: 'alpha',
  });
  await publish();
  const traffic = await alpha.deployUnderTraffic();
  expect(traffic.result, traffic.result.shown).toMatchObject({
    exit: 0,
    gate: true,
    healthy: true,
  });
  expectNoVisitorToNotice(traffic);
  expect(await alpha.page()).toMatch(/^Edition 2/);
  await server.until('! pgrep -f "[q]ueue:work"', 20);
  expect((await worker).exitCode).toBe(0);
  // Each release has its own caches, and all have the same uploads.
  expect(
    await server.sh(
      `cd ${alpha.root}; ls releases/*/bootstrap/cache/config.php | wc -l; ls shared`,
    ),
  ).toBe('2\nstorage');
  expect(await alpha.page('/storage/photo.txt')).toMatch(/ 200$/);
});

test('a release with reused packages differs from a fresh one only in what names its directory', async () => {
  const reused = await alpha.job('deploy alpha --ref main --prepare-only');
  expect(reused.shown).toMatch(/reusing (\d+) of \1 packages/);
  const fresh = await alpha.job('deploy alpha --ref main --prepare-only --fresh');
  const differences = await server.sh(
    `cd ${alpha.root}/releases; diff -rq --no-dereference ${reused.release} ${fresh.release} || :`,
  );
  expect(differences).toContain('bootstrap/cache/config.php');
  expect(differences.split('\n').filter((line) => !line.includes('/bootstrap/cache'))).toEqual([]);
});

test('under traffic a failing migration is undone', async () => {
  await publish(`DB::table('guestbook')->delete(); ${FAIL}`);
  const traffic = await alpha.deployUnderTraffic();
  await takeBack();
  expect(traffic.result, traffic.result.shown).toMatchObject({
    state: 'undone',
    stage: 'migrate',
    healthy: true,
  });
  expect(traffic.result.error.message).toContain('with its database as it was');
  expectNoVisitorToNotice(traffic);
  expect(await alpha.sql('DESCRIBE guestbook')).not.toContain('column3');
});

test('a rollback caches the settings anew, and a backup has the uploads alone', async () => {
  await server.sh(`mariadb -e "ALTER USER alpha@localhost IDENTIFIED BY 'changed'"
    sed -i s/=pw/=changed/ ${alpha.root}/shared/.env`);
  expect(await alpha.job('rollback alpha')).toMatchObject({ exit: 0, healthy: true });
  expect(await alpha.page()).toMatch(/^Edition 1.* 200$/s);

  await alpha.type('siterun backup alpha --files --output b.tar');
  const files = await server.sh(
    "tar -xOf /root/b.tar files.tar.gz | tar -tz | grep -v '/$\\|gitignore'",
  );
  expect(files.split('\n').sort()).toEqual([
    'storage/app/public/photo.txt',
    'storage/app/public/shell.php',
  ]);
});

test('in place, on the default SQLite file, bad settings stop a deploy before anything changes', async () => {
  const beta = siteOn(server, 'beta');
  const { add, giveSecrets, deploy, serve } = guideFor('laravel', 'beta');
  await beta.type(
    add.replace('--layout releases', '--branch first').replace('beta.git', 'alpha.git'),
  );
  const deployFirst = () => beta.job('deploy beta --ref first');
  expect((await deployFirst()).error.message).toContain('Put it at /var/www/beta/.env');
  expect(await server.sh(`ls ${beta.root}`)).toBe('');

  await server.write('/root/.env', `${KEY}\n`);
  await beta.type(giveSecrets.replace('/shared', ''));
  await beta.type(`${deploy.replace('main', 'first')}; ${serve}`);
  expect(await beta.page('/guestbook/sign', '-d name=Ann')).toBe('Saved Ann 200');
  expect(await beta.page()).toMatch(/has 1 entries/);

  const stops = async (script, message) => {
    await server.sh(`cd ${beta.root}; ${script}`);
    const result = await deployFirst();
    expect(result, result.shown).toMatchObject({ state: 'untouched', revision: first });
    expect(result.error.message).toContain(message);
  };
  await stops(
    'echo DB_CONNECTION=sqlsrv >>.env',
    'The database driver in /var/www/beta/.env is "sqlsrv"',
  );
  await stops('chown root .env; chmod 600 .env', 'beta cannot read /var/www/beta/.env');
  expect(await beta.page()).toMatch(/has 1 entries/);
});

test('a live SQLite file among the code is never left behind, and no password reaches the output', async () => {
  const beta = siteOn(server, 'beta');
  await server.sh(`cd ${beta.root}; echo ${KEY} >.env; chown beta .env
    mv -f storage/database.sqlite database; siterun site set beta layout=releases deploy.health.retries=0`);
  const { error } = await beta.job('deploy beta --ref first');
  expect(error.message).toContain(
    'The live SQLite database /var/www/beta/database/database.sqlite',
  );
  await beta.type(/deploy again: (.*)/.exec(error.message)[1]);
  await beta.type(`${guideFor('laravel', 'beta').serve}; siterun deploy beta --ref first`);
  expect(await beta.page()).toMatch(/has 1 entries/);

  await server.sh(`echo 'MAIL_PASSWORD=two words' >>${beta.root}/shared/.env`);
  expect((await beta.job('deploy beta --ref first')).shown).toContain('whitespace at [****]');
});

test("a site in Deployer's layout answers through site add, its commands, a deploy and a rollback", async () => {
  const gamma = siteOn(server, 'gamma');
  await server.write(
    '/etc/nginx/sites-enabled/gamma',
    `server {
    listen 80; server_name gamma.example.org; root ${gamma.root}/current/public;
    location / { try_files $uri /index.php; }
    location = /index.php {
      include fastcgi_params; fastcgi_pass unix:/run/php/php8.4-fpm.sock;
      fastcgi_param SCRIPT_FILENAME $realpath_root/index.php;
    }
  }`,
  );
  await server.sh(
    `useradd --create-home gamma; install -d -o gamma -g gamma ${gamma.root}; nginx -s reload`,
  );
  await server.sh(
    `cd ${gamma.root}; mkdir -p .dep releases/7 shared; git config --global safe.directory '*'
    git clone -q --mirror ${repository.url} .dep/repo; git -C .dep/repo symbolic-ref HEAD refs/heads/first
    git -C .dep/repo archive first | tar -xC releases/7; cd releases/7
    mv storage ../../shared; echo ${KEY} >../../shared/.env; ln -s ../../shared/storage ../../shared/.env .
    mkdir ../../shared/database; touch ../../shared/database/database.sqlite
    ln -s ../../../shared/database/database.sqlite database
    composer install -q; chmod -R a+rX .; php artisan -q storage:link; php artisan -q migrate --force
    setfacl -L -R -m u:www-data:rwX -m d:u:www-data:rwX -m d:u:gamma:rwX storage bootstrap/cache ../../shared/database
    ln -s releases/7 ../../current`,
    { user: 'gamma' },
  );
  await gamma.page('/upload', '-d name=photo.txt');
  const expectItToAnswer = async () => {
    expect(await gamma.page('/guestbook/sign', '-d name=Ann')).toBe('Saved Ann 200');
    expect(await gamma.page('/storage/photo.txt')).toMatch(/ 200$/);
  };
  await expectItToAnswer();

  const printed = await gamma.type(
    `siterun site add gamma --root ${gamma.root} --caller jenkins --public-key alpha.key.pub`,
  );
  expect(printed).toMatch(
    /profile +laravel[^]*deploy.health +http:..127.0.0.1. as gamma.example.org/,
  );
  const commands = printed.match(/(?<=^ {2})(siterun|runuser) .*/gm);
  expect(printed).not.toContain('permissions.writable');
  expect(commands.at(-1)).toBe('siterun deploy gamma --ref first');
  for (const command of [...commands, 'siterun rollback gamma']) {
    await gamma.type(command);
    await expectItToAnswer();
  }
  expect(await server.sh(`readlink -f ${gamma.root}/current`)).toBe(`${gamma.root}/releases/7`);
});
