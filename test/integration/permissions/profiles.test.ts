import { expect, test } from 'vitest';
import { CHECK, FIX } from '../../support/server.ts';
import { useServer } from '../../support/use-server.ts';
import { accessOf } from './access.ts';

const server = await useServer();

// What the owner, the web user and a neighbour may do.
const CODE = ['rw', 'r', ''];
const WRITABLE = ['rw', 'rw', ''];
const SECRET = ['r', 'r', ''];
const CLOSED = ['rw', '', ''];
const PUBLIC = ['rw', 'r', 'r'];

/** Makes the paths, opens them to everyone, fixes the site, and tries each path as each user. */
async function expectAccess(site, table, { web = 'www-data' } = {}) {
  const paths = Object.keys(table);
  await site.asOwner(
    `for p in ${paths.join(' ')}; do mkdir -p $(dirname $p-); touch $p; done; chmod -R a+rwX *`,
  );
  expect((await site.run(CHECK)).exit).toBe(1);
  await site.ok([FIX, CHECK]);
  const before = await site.snapshot();
  expect((await site.ok(FIX)).steps[0].changed).toBe(false);
  expect(await site.snapshot(), 'a second fix changes not even a ctime').toBe(before);
  for (const [index, user] of [site.owner, web, 'outsider'].entries()) {
    const expected = Object.fromEntries(paths.map((path) => [path, table[path][index]]));
    expect(await accessOf(server, user, site.root, paths), user).toEqual(expected);
  }
}

test('drupal, with a docroot, two sites and private files', async () => {
  await expectAccess(await server.addSite({ profile: 'drupal', docroot: 'web' }), {
    ...{ 'web/': CODE, 'web/index.php': CODE, 'vendor/autoload.php': CODE, '.git/config': CLOSED },
    ...{ 'web/sites/default/': CODE, 'web/sites/default/settings.php': SECRET },
    ...{ 'web/sites/default/default.settings.php': CODE, 'web/sites/default/services.yml': SECRET },
    ...{ 'web/sites/b.org/settings.local.php': SECRET, 'web/sites/b.org/files/': WRITABLE },
    ...{ 'web/sites/default/files/a/b.jpg': WRITABLE, 'web/sites/default/files/.htaccess': CODE },
    ...{ 'private/invoice.pdf': WRITABLE, 'web/sites/default/private/': WRITABLE },
    'web/modules/x/files/': CODE,
  });
});

test('drupal 7, served from its root', async () => {
  await expectAccess(await server.addSite({ profile: 'drupal' }), {
    ...{ 'index.php': CODE, 'includes/bootstrap.inc': CODE, 'sites/all/modules/': CODE },
    ...{ 'sites/default/settings.php': SECRET, 'sites/default/files/': WRITABLE, '.git/': CLOSED },
  });
});

test('drupal, whose sites folder is a link to a tree that the policy names', async () => {
  const site = await server.addSite({
    profile: 'drupal',
    permissions: { sitesFolder: '/srv/sites' },
  });
  await site.asRoot(
    `install -d -o ${site.owner} /srv/sites; ln -s /srv/sites sites; chown -h ${site.owner} sites`,
  );
  await expectAccess(site, {
    'index.php': CODE,
    'sites/a/settings.php': SECRET,
    'sites/a/files/x': WRITABLE,
    'sites/a/': CODE,
  });
});

test('wordpress, as Debian ships it', async () => {
  const site = await server.addSite({ profile: 'wordpress' });
  await site.asOwner(
    'cp -rL /usr/share/wordpress/. . 2>/dev/null || test -s wp-includes/version.php',
  );
  await expectAccess(site, {
    ...{
      'wp-login.php': CODE,
      'wp-includes/': CODE,
      'wp-content/plugins/': CODE,
      'wp-config.php': SECRET,
    },
    ...{
      'wp-content/uploads/2027/a.jpg': WRITABLE,
      'wp-content/cache/': WRITABLE,
      'wp-content/': CODE,
    },
  });
});

test('symfony', async () => {
  await expectAccess(await server.addSite({ profile: 'symfony', docroot: 'public' }), {
    ...{ 'bin/console': CODE, 'public/index.php': CODE, '.env': CODE, 'var/': CODE },
    ...{
      '.env.local': SECRET,
      '.env.prod.local': SECRET,
      'var/cache/prod/c.php': WRITABLE,
      'var/log/': WRITABLE,
    },
  });
});

test('generic, with what the policy lists', async () => {
  const permissions = { writable: ['data/*/tmp'], private: ['conf'], skip: ['legacy'] };
  const site = await server.addSite({ permissions });
  await expectAccess(site, {
    'app.php': CODE,
    'data/a/tmp/': WRITABLE,
    'data/a/': CODE,
    'conf/db/password': SECRET,
    'legacy/x': WRITABLE,
  });
  expect(await site.asRoot('stat -c %a legacy/x')).toBe('666');
});

test('suexec, which leaves the root and the docroot as the host set them', async () => {
  await server.write('/etc/site.ini', 'memory_limit = 64M\n');
  const site = await server.addSite({
    profile: 'suexec',
    docroot: 'public',
    permissions: { phpIni: '/etc/site.ini' },
  });
  await site.asOwner('mkdir public');
  const table = {
    'public/index.php': PUBLIC,
    'public/a/b.php': PUBLIC,
    'public/css/': PUBLIC,
    'lib/': CLOSED,
    'lib/db.php': CLOSED,
  };
  await site.asOwner(`chmod 751 .; for p in ${Object.keys(table).join(' ')}; do mkdir -p $(dirname $p-); touch $p; done
    chmod -R a+rwX lib public/*; chmod 711 public; echo old >public/php.ini; install -m 777 /dev/null public/run.cgi`);
  await site.ok([FIX, CHECK]);
  for (const [index, user] of [site.owner, 'www-data', 'outsider'].entries()) {
    expect(Object.values(await accessOf(server, user, site.root, Object.keys(table)))).toEqual(
      Object.values(table).map((row) => row[index]),
    );
  }
  expect(await site.asRoot("stat -c '%a %G' . public public/run.cgi")).toBe(
    ['751', '711', '755'].map((mode) => `${mode} ${site.owner}`).join('\n'),
  );
  expect(await site.asRoot("find . -name php.ini -printf '%p %m ' -exec cat {} ';' | sort")).toBe(
    ['lib', 'public/a', 'public']
      .map((folder) => `./${folder}/php.ini 600 memory_limit = 64M`)
      .join('\n'),
  );
  const before = await site.snapshot();
  await site.ok(FIX);
  expect(await site.snapshot()).toBe(before);
  await server.write('/etc/site.ini', 'memory_limit = 128M\n');
  expect((await site.run(CHECK)).steps[0].details.findings).toMatchObject([
    { problem: 'stale-php-ini', count: 3 },
  ]);
});

test("suexec enters another user's docroot only if the owner can list it", async () => {
  const site = await server.addSite({ profile: 'suexec', docroot: 'public' });
  await site.asRoot('install -d -m 700 backups; touch backups/hidden-name');
  await site.asOwner('mv backups public');
  const closed = await site.run(CHECK);
  expect(closed.steps[0].details.findings).toContainEqual(
    expect.objectContaining({ problem: 'foreign-owner', count: 1 }),
  );
  expect(JSON.stringify(closed)).not.toContain('hidden-name');
  for (const [group, mode] of [
    ['root', 755],
    [site.owner, 750],
  ]) {
    await site.asRoot(`chgrp ${group} public; chmod ${mode} public
      install -m 666 -o ${site.owner} -g ${site.owner} /dev/null public/page`);
    await site.ok(FIX);
    expect(await site.asRoot("stat -c '%U %a' public public/page")).toBe(
      `root ${mode}\n${site.owner} 644`,
    );
  }
});

test("suexec gives an adopted user's root or docroot to the owner only if it is closed", async () => {
  const site = await server.addSite({ profile: 'suexec', docroot: 'public', webUser: 'www-data' });
  const state = () => site.asRoot("stat -c '%U %a' . public");
  await site.asRoot('chown root:root .; chmod 755 .; install -d -m 775 -o www-data public');
  await server.sh(`siterun fix ${site.name} --adopt root`);
  expect(await state()).toBe('root 755\nwww-data 775');

  await site.asRoot('chmod 711 .; chmod 770 public; ln -s /etc/hostname public/leak');
  expect((await site.run(FIX)).error?.code).toBe('PERMISSIONS_INCOMPLETE');
  await server.sh(`siterun fix ${site.name} --adopt root`);
  expect(await state()).toBe(`${site.owner} 711\n${site.owner} 770`);
  // Only a folder that the owner can enter is searched for links.
  expect((await site.run(CHECK)).steps[0].details.findings).toMatchObject([
    { problem: 'link-leaves-site', count: 1 },
  ]);
});

test('suexec repairs each release', async () => {
  const site = await server.addSite({ profile: 'suexec', docroot: 'public', layout: 'releases' });
  await site.asOwner(`mkdir -p shared releases/1/public; ln -s releases/1 current; cd releases/1
    install -m 666 /dev/null public/page; install -m 666 /dev/null secret`);
  await site.ok([FIX, CHECK]);
  expect(await site.asRoot('stat -c %a current/public/page current/secret')).toBe('644\n600');
});

test("suexec treats a file with the docroot's name as a file, which loses setuid", async () => {
  const site = await server.addSite({ profile: 'suexec', docroot: 'public', webUser: 'www-data' });
  await site.asRoot('install -m 4750 -o www-data -g www-data /bin/true public');
  await site.run(FIX);
  expect(await site.asRoot('stat -c %A public')).not.toMatch(/s/i);
});

test.each([
  ['drupal', 'index.php'],
  ['wordpress', 'index.php'],
  ['symfony', 'bin/console'],
])('%s changes nothing in a tree that does not look like it', async (profile, landmark) => {
  const site = await server.addSite({ profile });
  await site.asOwner('mkdir -p web/sites/default/files; touch web/index.php; chmod -R 777 web');
  const before = await site.snapshot();
  expect((await site.run(FIX)).error).toMatchObject({
    code: 'PROFILE_MISMATCH',
    message: expect.stringContaining(landmark),
  });
  expect(await site.snapshot()).toBe(before);
});

test('rules give the core to an administrator and a tree to an SFTP group, and open no secret', async () => {
  await server.sh('useradd boss; groupadd sftp; useradd -G sftp editor');
  const site = await server.addSite({}, 'customer');
  const rules = [
    { path: '.', owner: 'boss', folders: 2755, files: 'u=rw,g=r,o=r' },
    { path: 'sites/*', owner: 'customer' },
    { path: 'sites/*/themes', group: 'sftp', folders: 'u=rwx,g=rwxs,o=rx', files: '0664' },
    { path: 'sites/*/files', folders: '0o2770', files: 660 },
  ];
  await site.setPolicy({ profile: 'drupal', permissions: { rules } });
  await site.asOwner(
    'mkdir -p core sites/a/{files,themes}; touch index.php core/a.php sites/a/{settings.php,files/x,themes/t.css}; install /dev/null core/tool',
  );
  await site.ok([FIX, CHECK]);
  expect(
    (
      await site.asRoot("stat -c '%n %U %G %a' core core/* sites sites/a sites/a/* sites/a/*/*")
    ).split('\n'),
  ).toEqual([
    ...[
      'core boss www-data 2755',
      'core/a.php boss www-data 644',
      'core/tool boss www-data 755',
      'sites boss www-data 2755',
    ],
    ...[
      'sites/a customer www-data 2755',
      'sites/a/files customer www-data 2770',
      'sites/a/settings.php customer www-data 440',
    ],
    ...[
      'sites/a/themes customer sftp 2775',
      'sites/a/files/x customer www-data 660',
      'sites/a/themes/t.css customer sftp 664',
    ],
  ]);
  expect(
    await accessOf(server, 'editor', site.root, [
      'core/a.php',
      'sites/a/themes/',
      'sites/a/settings.php',
    ]),
  ).toEqual({
    ...{ 'core/a.php': 'r', 'sites/a/themes/': 'rw', 'sites/a/settings.php': '' },
  });
});

test("a rule's owner is given no link, which a web server would follow to that user's files", async () => {
  await server.sh('useradd designer');
  const rules = [{ path: 'theme', owner: 'designer' }];
  const site = await server.addSite({ permissions: { rules } });
  await site.asOwner('mkdir theme; touch theme/a.css; ln -s a.css theme/b.css');
  await site.asRoot(
    'for user in www-data designer; do ln -s a.css theme/$user; chown -h $user theme/$user; done',
  );
  const owner = await site.asOwner('id -un');
  await site.ok([FIX, CHECK]);
  expect((await site.asRoot('cd theme; stat -c "%n %U" *')).split('\n')).toEqual([
    'a.css designer',
    `b.css ${owner}`,
    'designer designer',
    `www-data ${owner}`,
  ]);
});

test.each([
  [{ owner: 'root' }, 'UID_TOO_LOW'],
  [{ group: 'root' }, 'UID_TOO_LOW'],
  [{ files: 4755 }, 'POLICY_INVALID'],
  [{ files: 648 }, 'POLICY_INVALID'],
  [{ folders: 'g+w' }, 'POLICY_INVALID'],
])('the rule %j is refused', async (rule, code) => {
  const site = await server.addSite();
  await site.setPolicy({ permissions: { rules: [{ path: 'a', ...rule }] } });
  expect((await site.run(FIX)).error.code).toBe(code);
});
