import { expect, test } from 'vitest';
import { CHECK, command, FIX, scripts } from '../../support/server.ts';
import { useServer } from '../../support/use-server.ts';
import { DEPLOY, detailsOf, ROLLBACK, startWeb, STATUS, UPDATE } from './web.ts';

const server = await useServer();
const addWebSite = await startWeb(server);
const idOf = (result) => detailsOf(result).release;

/** A generic site with releases and no web server, for what concerns the tree alone. */
async function plainSite(fields) {
  const repository = await server.addRepository(`plain${performance.now() | 0}`);
  const site = await server.addSite({
    layout: 'releases',
    git: { url: repository.url },
    ...fields,
  });
  return { site, repository };
}

test('uploads and secrets outlive releases, and pruning keeps the newest good ones', async () => {
  const site = await addWebSite({ deploy: { keep: 2 } });
  await site.visit('/?upload=2027');
  const ids = [];
  for (let count = 0; count < 3; count++) {
    await site.publish(
      'mkdir -p web/sites/default/files/2027; echo commit >web/sites/default/files/2027/photo.txt',
    );
    ids.push(idOf(await site.ok(DEPLOY)));
  }
  expect(await site.releaseFolders()).toEqual(ids.slice(1).sort());
  expect(await site.visit()).toMatchObject({ status: 200, edition: '4' });
  expect((await site.visit('/sites/default/files/2027/photo.txt')).text).toBe('a photo');
  expect(detailsOf(await site.ok(STATUS)).releases).toMatchObject([
    { id: ids[2], state: 'live' },
    { id: ids[1], state: 'good' },
  ]);

  // Drush hardened sites/default and made a folder among the uploads; the web user made another.
  expect(
    await site.asRoot(
      "cd shared/web/sites/default; stat -c '%U %a' files/2027 files/css settings.php ../../../../current/web/sites/default",
    ),
  ).toBe(['2770', '2770', '440', '2750'].map((mode) => `${site.owner} ${mode}`).join('\n'));
  await site.ok(CHECK);
  expect((await site.ok(FIX)).steps[0].changed).toBe(false);
});

test('a shared path is seeded once, and a secret that only the commit has is code', async () => {
  const { site, repository } = await plainSite({
    permissions: { private: ['keys.php'] },
    deploy: { shared: ['data', '.env', 'absent'] },
  });
  const publish = (word) =>
    repository.commit(`mkdir -p data; echo ${word} | tee data/seed .env keys.php`);
  await publish('one');
  expect((await site.ok(DEPLOY)).warnings).toEqual([
    expect.stringContaining('shared/absent is listed'),
  ]);
  await publish('two');
  expect((await site.ok(DEPLOY)).warnings).toContainEqual(
    expect.stringContaining('.env was passed over'),
  );
  expect(await site.asOwner('cat current/data/seed current/.env current/keys.php')).toBe(
    'one\none\ntwo',
  );
});

test('a release made from a pruned one is exactly the commit, and shares no file with the live one', async () => {
  const { site, repository } = await plainSite({
    ...scripts({
      build: 'mkdir built; echo $SITERUN_RELEASE >built/$SITERUN_RELEASE; echo built >>touched',
    }),
    permissions: { writable: ['uploads'] },
    deploy: { keep: 1, build: ['build'] },
  });
  await repository.commit(
    'mkdir -p uploads gone/deep; echo x | tee uploads/seed gone/deep/file same touched edited swap',
  );
  await site.ok(DEPLOY);
  const inode = await site.asOwner(
    'echo visitor >current/uploads/seed; echo by-hand >current/edited; stat -c %i current/same',
  );
  await site.ok(DEPLOY);
  await repository.commit('rm -r gone swap; mkdir swap; echo y >swap/inner; chmod +x swap/inner');
  const id = idOf(await site.ok(DEPLOY));

  expect(await site.asOwner('stat -c %i current/same')).toBe(inode);
  expect(
    await site.asOwner(
      'cd current; grep -r . --exclude=REVISION | sort; cat uploads/seed; find . -type f -links +1; test -x swap/inner',
    ),
  ).toBe(
    [
      `built/${id}:${id}`,
      'edited:x',
      'same:x',
      'swap/inner:y',
      'touched:built',
      'touched:x',
      'visitor',
    ].join('\n'),
  );

  await repository.commit("echo 'same eol=crlf' >.gitattributes");
  await site.ok(DEPLOY);
  expect(await site.asOwner('cat -A current/same')).toBe('x^M$');
});

test("the web user's files in an old release are adopted and pruned; root's are a warning", async () => {
  const { site, repository } = await plainSite({ deploy: { keep: 1 } });
  await repository.commit('touch a');
  const deployWith = async (user) => {
    await site.asRoot(
      `rm -f ${site.work}/indexes/*; install -d -o ${user} current/left; install -o ${user} /dev/null current/left/file`,
    );
    return site.ok(DEPLOY);
  };
  await site.ok(DEPLOY);
  expect((await deployWith('www-data')).warnings).toEqual([]);
  expect(await site.asRoot('ls releases | wc -l')).toBe('1');
  expect((await deployWith('root')).warnings).toContainEqual(
    expect.stringContaining('could not be removed'),
  );
});

test('submodules resolve against the real origin', async () => {
  const { site, repository } = await plainSite({ deploy: { keep: 1 } });
  const library = await server.addRepository('library');
  await library.commit('echo one >version; touch old');
  await repository.commit('git submodule add -q ../library.git lib');
  await site.ok([DEPLOY, DEPLOY]);
  await library.commit('echo two >version; rm old');
  await repository.commit('git -C lib pull -q');
  await site.ok(DEPLOY);
  expect(await site.asOwner('ls -A current/lib; cat current/lib/version')).toBe('version\ntwo');
});

test('rollback goes back one good release at a time, and says when there is none', async () => {
  const site = await addWebSite();
  const ids = [idOf(site.first)];
  for (const script of [':', 'touch unhealthy', 'rm unhealthy']) {
    await site.publish(script);
    ids.push(idOf(await site.run(DEPLOY)));
  }
  expect((await site.ok({ ...ROLLBACK, from: ids[1] })).steps[0].changed).toBe(false);
  for (const edition of ['2', '1']) {
    expect((await site.cli(['rollback', site.name])).exitCode).toBe(0);
    expect(await site.visit()).toMatchObject({ edition });
  }
  expect((await site.run(ROLLBACK)).error.code).toBe('NOTHING_TO_ROLL_BACK');
  expect((await site.run({ ...ROLLBACK, to: ids[2] })).error.code).toBe('RELEASE_UNKNOWN');
  expect(await site.visit()).toMatchObject({ status: 200, edition: '1' });
  await site.ok({ ...ROLLBACK, to: ids[3] });
  expect(await site.visit()).toMatchObject({ edition: '4' });
});

test('a rollback stays made if the old release is unhealthy, or if it cannot be recorded', async () => {
  const site = await addWebSite();
  await site.publish();
  await site.ok([DEPLOY, DEPLOY]);
  await site.setDeploy({ health: { ...site.health, status: 204 } });
  const unhealthy = await site.run(ROLLBACK);
  expect([unhealthy.error.code, detailsOf(unhealthy).state]).toEqual([
    'HEALTH_CHECK_FAILED',
    'live',
  ]);

  await site.setDeploy({});
  await site.asOwner(`mkdir ${site.work}/releases.json.new`);
  expect((await site.ok(ROLLBACK)).warnings).toEqual([
    expect.stringContaining('missing from the list of releases'),
  ]);
  expect(await site.visit()).toMatchObject({ status: 200, edition: '1' });
});

test("Symfony's releases share their log and secrets, and each has its own cache", async () => {
  const { site, repository } = await plainSite({ profile: 'symfony', docroot: 'public' });
  await repository.commit('mkdir bin public; touch bin/console public/index.php');
  await server.write(`${site.root}/shared/.env.local`, 'secret', { user: site.owner });
  await site.ok(DEPLOY);
  await server.sh(`cd ${site.root}/current; touch var/cache/old var/log/kept`, {
    user: 'www-data',
  });
  await site.ok(DEPLOY);
  const script = `cd ${site.root}/current; touch var/cache/new; ls var/cache var/log/; cat .env.local`;
  expect(await server.sh(script, { user: 'www-data' })).toMatch(
    /cache:\nnew\n\nvar.log.:\nkept\nsecret$/,
  );
});

test("under suexec, the web server reaches a release's docroot and nothing beside it", async () => {
  const { site, repository } = await plainSite({ profile: 'suexec', docroot: 'public_html' });
  await repository.commit('mkdir public_html; echo page >public_html/index.html; echo key >keys');
  await site.ok([DEPLOY, CHECK]);
  const read = (path) => server.run(['cat', `${site.root}/current/${path}`], { user: 'www-data' });
  expect((await read('public_html/index.html')).stdout).toBe('page');
  expect((await read('keys')).stderr).toContain('Permission denied');
});

test('a failure before the switch leaves the live site untouched and no release behind', async () => {
  const site = await addWebSite(scripts({ fails: 'echo broken >edition; exit 1' }));
  const live = () =>
    site.asRoot("find current/ releases -mindepth 1 -printf '%p %m %C@\\n' | sort");
  const before = await live();
  async function expectUntouched(step, code, stage) {
    const result = await site.run(step);
    expect(result).toMatchObject({
      exit: 1,
      error: { code },
      steps: [{ changed: false, details: { state: 'untouched', stage } }],
    });
    expect(await live()).toBe(before);
  }
  await expectUntouched({ ...DEPLOY, ref: 'master' }, 'GIT_REF_UNKNOWN', 'fetch');
  await site.publish(`${UPDATE}; chmod -x vendor/bin/drush`);
  await site.drushLog();
  await expectUntouched(DEPLOY, 'PROGRAM_UNUSABLE', 'look for updates');
  expect(await site.drushLog()).toEqual(['core:status']);
  await site.publish('chmod +x vendor/bin/drush');
  await site.drushFails('sql:conf');
  await expectUntouched(DEPLOY, 'BACKUP_FAILED', 'get ready for the update');
  await site.drushFails('maint:set');
  await expectUntouched(DEPLOY, 'STEP_FAILED', 'maintenance on');
  await site.setDeploy({ build: ['fails'] });
  await expectUntouched(DEPLOY, 'STEP_FAILED', 'build');
  await site.setDeploy({}, { docroot: 'htdocs' });
  await expectUntouched(DEPLOY, 'PROFILE_MISMATCH', 'permissions');
  expect((await site.run(FIX)).error.code).toBe('PROFILE_MISMATCH');
  expect(await site.asRoot('stat -c %a shared/web/sites/default/files')).toBe('2770');
  expect(await site.visit()).toMatchObject({ status: 200, edition: '1' });
});

test.each([
  ["the site's", (site) => site.root],
  ["the backups'", (site) => `${site.work}/backups`],
])('when %s disk is full, the deploy says so and the site goes on serving', async (_, folderOf) => {
  const site = await addWebSite();
  const folder = folderOf(site);
  await site.publish(`${UPDATE}; head -c 100000 /dev/urandom >large`);
  await server.sh(`cp -a ${folder} /tmp/moved; mount -t tmpfs -o size=1m small ${folder}
    cp -a /tmp/moved/. ${folder}; rm -r /tmp/moved; cat /dev/zero >${folder}/filler 2>/dev/null || :`);
  const result = await site.run(DEPLOY);
  expect(result.error.message).toMatch(/free space|No space left/);
  expect(detailsOf(result)).toMatchObject({ state: 'untouched', maintenance: false });
  expect(await site.visit()).toMatchObject({ status: 200, edition: '1', updates: [] });
  await server.sh(`rm ${folder}/filler`);
  await site.ok(DEPLOY);
});

test('a release can be prepared in one job and go live in another, and a dry run changes nothing', async () => {
  const site = await addWebSite();
  const revision = await site.publish(UPDATE);
  const before = await site.snapshot();
  expect((await site.ok(DEPLOY, { dryRun: true })).steps[0].summary).toMatch(
    new RegExp(
      `^would deploy ${revision.slice(0, 12)}: fetch, prepare, .*maintenance on, database backup, switch, migrate, .*health check, open the gate$`,
    ),
  );
  expect(await site.snapshot()).toBe(before);

  const prepared = JSON.parse(
    (await site.cli(['deploy', site.name, '--ref', 'main', '--prepare-only', '--json'])).stdout,
  );
  await site.publish();
  expect(await site.visit()).toMatchObject({ edition: '1', updates: [] });
  await site.ok({ type: 'deploy', release: idOf(prepared) });
  expect(await site.visit()).toMatchObject({ revision, updates: ['1.sql'] });
  expect((await site.run({ type: 'deploy', release: idOf(prepared) })).error.code).toBe(
    'RELEASE_UNKNOWN',
  );
});

test('an artifact is unpacked among the releases, and one that is refused leaves nothing there', async () => {
  const site = await server.addSite({ layout: 'releases' });
  await server.sh(`mkdir -p /srv/packed/lib/.git; cd /srv/packed; echo code >index.php; ln index.php twin.php
    install /dev/null tool; touch lib/.git/HEAD; tar -cf ../good.tar .; mkfifo zz; tar -cf ../bad.tar .`);
  const deploy = (name) => site.cli(['deploy', site.name, '--artifact', `/srv/${name}.tar`]);
  const listing = () => site.asRoot("find current/ -printf '%P %g %m %y %n\\n' | sort");
  await deploy('good');
  const copied = await listing();
  expect(copied).toMatch(
    /lib www-data 2750 d 2\ntool www-data 750 f 1\ntwin.php www-data 640 f 1$/,
  );
  expect((await deploy('good')).stdout).toContain(': 0 repaired');
  expect(await listing()).toBe(copied);

  expect((await deploy('bad')).stderr).toContain('is a FIFO');
  await server.until(`[ $(ls -A ${site.root}/releases | wc -l) = 2 ]`);
});

test('an artifact becomes a release, and Composer builds a commit', async () => {
  const { site, repository } = await plainSite();
  await repository.commit(
    `echo '{"name":"a/b","repositories":[{"packagist.org":false}]}' >composer.json`,
  );
  await site.ok(DEPLOY);
  expect(await site.asOwner('ls current/vendor')).toContain('autoload.php');
  await server.sh('mkdir -p ~/build; echo built >~/build/page; echo {} >~/build/composer.json', {
    user: 'jenkins',
  });
  expect(
    (await site.cli(['deploy', site.name, '--artifact', '/home/jenkins/build'])).exitCode,
  ).toBe(0);
  expect(await site.asOwner('ls current/')).toBe('REVISION\ncomposer.json\npage');
  expect((await site.cli(['deploy', site.name])).exitCode).toBe(64);
});

test('other steps run in the live release, and none may rewrite it', async () => {
  const { site, repository } = await plainSite(scripts({ where: 'pwd' }));
  expect((await site.run(command('where'))).error.code).toBe('RELEASE_UNKNOWN');
  await repository.commit('touch a');
  const result = await site.ok([DEPLOY, command('where')]);
  expect(result.shown).toContain(`| ${site.root}/releases/${idOf(result)}\n`);
  for (const step of [
    { type: 'git', ref: 'main' },
    { type: 'composer', command: 'install' },
  ]) {
    expect(await site.run(step)).toMatchObject({ exit: 77, error: { code: 'STEP_NOT_ALLOWED' } });
  }
  expect((await site.run({ ...DEPLOY, ref: 'feature' })).error.code).toBe('REF_NOT_ALLOWED');
});

test("a site that another tool laid out can go back to that tool's release, which is never pruned", async () => {
  const { site, repository } = await plainSite({ deploy: { keep: 2 } });
  await site.asOwner('mkdir -p releases/7; echo theirs >releases/7/page; ln -s releases/7 current');
  await repository.commit('echo ours >page');
  await site.ok([DEPLOY, ROLLBACK]);
  expect(await site.asOwner('cat current/page')).toBe('theirs');
  await site.ok([DEPLOY, DEPLOY, DEPLOY]);
  expect(await site.asOwner('cat current/page releases/7/page')).toBe('ours\ntheirs');
});

test('the move from in-place keeps both the old site and the new one serving the same uploads', async () => {
  const site = await addWebSite({ layout: 'in-place' });
  await site.visit('/?upload=before');
  await site.setDeploy({}, { layout: 'releases' });
  expect((await site.run(FIX)).error.code).toBe('PROFILE_MISMATCH');
  await site.ok(DEPLOY);
  expect(detailsOf(await site.ok(STATUS)).releases).toHaveLength(1);
  await site.visit('/?upload=between');
  const host = `${site.name}.releases`;
  expect(await site.visit('/', host)).toMatchObject({ status: 200, notes: ['first'] });
  // The last step in the docs.
  await site.asOwner(
    'find . -mindepth 1 -maxdepth 1 ! -name releases ! -name shared ! -name current -exec chmod -R u+w {} + -exec rm -r {} + 2>/dev/null || :; ls -A',
  );
  for (const name of ['before', 'between'])
    expect((await site.visit(`/sites/default/files/${name}/photo.txt`, host)).text).toBe('a photo');
  expect(await site.asOwner('ls -A')).toBe('current\nreleases\nshared');
  await site.ok(CHECK);
});
