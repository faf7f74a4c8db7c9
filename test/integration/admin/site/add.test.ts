import { describe, expect, test } from 'vitest';
import { parse } from 'yaml';
import { HELPER } from '../../../support/server.ts';
import { useServer } from '../../../support/use-server.ts';
import { checkout, KEY, operatorOf, TREES } from './operator.ts';

const server = await useServer();
const { tree, site, tryAdd, asJenkins, traces } = await operatorOf(server);
const URL = 'git@git.example.org:web/alpha.git';

test('an existing Drupal checkout becomes a site, and none of its files changes', async () => {
  const alpha = await tree(`${TREES.drupal}; ${checkout(URL)}`, { name: 'alpha' });
  await alpha.sh('touch web/left-by-root');
  const before = await alpha.snapshot();
  const { stdout, exitCode } = await alpha.add();
  expect(exitCode).toBe(0);
  expect(await alpha.snapshot()).toBe(before);

  const text = await server.read(alpha.policyFile);
  const publicKey = (await server.read(`${KEY}.pub`)).split(' ', 2).join(' ');
  expect(parse(text)).toEqual({
    ...{ version: 1, owner: 'alpha', group: 'www-data', root: alpha.root, profile: 'drupal' },
    ...{ docroot: 'web', callers: ['jenkins'], keys: [{ name: 'pipeline', publicKey }] },
    git: { url: URL, branches: ['main', 'master'] },
    database: 'auto',
    deploy: { strict: true, health: { url: 'auto', status: 'auto' } },
  });
  expect(text).toMatch(/^owner: alpha # \w[^]*^# Who may sign/m);
  expect(await server.read('/etc/sudoers.d/siterun-alpha')).toContain(
    `jenkins ALL=(root) NOPASSWD: ${HELPER} run alpha`,
  );
  expect(stdout).toMatch(/siteDeploy site: 'alpha', credentialsId: 'alpha-deploy'$/m);
  expect(stdout).toContain('siterun deploy alpha --ref main');
  expect(stdout).toMatch(/secrets that others can read[^]*settings\.php/);

  const fix = /^ {2}(siterun fix alpha --adopt root)$/m.exec(stdout)[1];
  await server.sh(fix);
  expect((await asJenkins(['check', 'alpha'])).exitCode).toBe(0);
});

test('a dry run changes nothing', async () => {
  const before = await traces();
  const { stdout } = await tryAdd('dry', '--root', '/srv/dry', '--create', '--dry-run');
  expect(stdout).toContain('Would make the user dry');
  expect(await traces()).toBe(before);
  expect(await server.exists('/srv/dry')).toBe(false);
});

describe('detection', () => {
  test.each([
    ['wordpress', '.', TREES.wordpress],
    ['wordpress', 'blog', `mkdir blog; cd blog; ${TREES.wordpress}`],
    ['drupal', '.', 'mkdir sites; touch index.php'],
    ['symfony', 'public', TREES.symfony],
    ['generic', 'htdocs', 'mkdir htdocs; touch htdocs/index.html'],
    ['generic', '.', ''],
  ])('finds %s in %s', async (profile, docroot, script) => {
    expect(await (await tree(script)).plan()).toMatchObject({ profile, docroot });
  });

  test.each([
    ['a relative link', 'ln -s releases/2 current', 'repo'],
    ['an absolute link', 'ln -s "$PWD/releases/2" current', '.dep/repo'],
  ])('finds releases by %s, and the remote in their mirror', async (_, link, mirror) => {
    const { plan } =
      await tree(`mkdir -p shared releases/{1,2}; (cd releases/2; ${TREES.drupal}); ${link}
      git init -q --bare -b main ${mirror}; git -C ${mirror} remote add origin ${URL}`);
    expect(await plan()).toMatchObject({
      layout: 'releases',
      profile: 'drupal',
      docroot: 'web',
      git: { url: URL },
    });
  });

  test('finds the sites of a Drupal multisite, by their names in sites.php', async () => {
    const { plan } = await tree(`${TREES.drupal}; cd web/sites; mkdir shop blog.example.org unused
      touch {shop,blog.example.org}/settings.php
      echo "<?php
        \\$sites['shop.example.org'] = 'shop';" >sites.php`);
    expect(await plan()).toMatchObject({
      deploy: { multisite: true },
      drush: { uris: ['blog.example.org', 'shop.example.org'] },
    });
  });

  test('each flag overrides what was found', async () => {
    await server.sh('groupadd readers; useradd --system php');
    const { plan } = await tree(`${TREES.drupal}; ${checkout(URL)}`);
    const flags = `--owner dev --group readers --web-user php --profile generic --docroot ./web/sites/
      --git-url /srv/git/b.git --branch live --branch release/* --caller %dev --layout in-place`;
    expect(await plan(...flags.split(/\s+/))).toMatchObject({
      ...{ owner: 'dev', group: 'readers', webUser: 'php', profile: 'generic' },
      ...{ docroot: 'web/sites', callers: ['jenkins', '%dev'] },
      git: { url: '/srv/git/b.git', branches: ['live', 'release/*'] },
    });
    expect((await plan('--no-git')).git).toBeUndefined();
  });

  test("a site's own PHP user and group are found", async () => {
    const own = await tree(TREES.wordpress);
    await own.sh('useradd --system --user-group pool; chgrp -R pool .');
    expect((await own.plan()).group).toBe('pool');
  });

  test('the checked-out branch may be deployed, from the remote that it tracks', async () => {
    const { plan } = await tree(`${checkout(URL)}; git checkout -q -b 1.10
      git remote add fork '/srv/a "b" #c.git'; git config branch.1.10.remote fork`);
    expect((await plan()).git).toEqual({
      url: '/srv/a "b" #c.git',
      branches: ['1.10', 'main', 'master'],
    });
  });

  test("the password in a remote's address is neither written nor shown", async () => {
    const { add } = await tree(checkout('https://deploy:hunter2@git.example.org/a.git'));
    const { stdout } = await add('--dry-run');
    expect(stdout).toMatch(/\.netrc[^]*url: https:\/\/git\.example\.org\/a\.git/);
    expect(stdout).not.toContain('hunter2');
  });

  test("fix leaves personal files closed where the root is the owner's home", async () => {
    const script = `${TREES.wordpress}; mkdir -m 700 .ssh; install -m 600 /dev/null .my.cnf`;
    const home = await tree(script, { name: 'homely', root: '/home/homely' });
    await home.add();
    await server.sh('siterun fix homely');
    expect(await home.sh('stat -c %a .ssh .my.cnf index.php')).toBe('700\n600\n640');
  });
});

describe('an ambiguous tree says what it saw, and the flag that it names settles it', () => {
  test.each([
    {
      what: 'two applications',
      script: `${TREES.drupal}; mkdir blog; cd blog; ${TREES.wordpress}`,
      saw: /drupal in web .*wordpress in blog .*--profile or --docroot/,
      flags: ['--profile', 'wordpress'],
      result: { docroot: 'blog' },
    },
    {
      what: 'two docroots',
      script: 'mkdir public; touch index.html public/index.php',
      saw: /index\.html.*public\/index\.php.*with --docroot/,
      flags: ['--docroot', 'public'],
      result: { profile: 'generic', docroot: 'public' },
    },
    {
      what: 'two owners',
      script: checkout(URL),
      asRoot: 'chown -R dev .git',
      saw: /belongs to tree\d+; \.git belongs to dev.*--owner/,
      flags: ['--owner', 'dev'],
      result: { owner: 'dev' },
    },
    {
      what: 'no fit owner',
      script: 'touch index.php',
      asRoot: 'chown www-data .; chown jenkins index.php',
      saw: /belongs to www-data; index\.php belongs to jenkins.*--owner USER.*--create/,
      flags: ['--create', '--owner', 'fresh'],
      result: { owner: 'fresh' },
    },
    {
      what: 'two remotes',
      script: 'git init -q; git remote add a /srv/a.git; git remote add b https://u:secret@h/b',
      saw: /"a" is "\/srv\/a\.git".*"b" is "https:\/\/h\/b".*--git-url/,
      flags: ['--git-url', '/srv/a.git'],
      result: { git: { url: '/srv/a.git' } },
    },
    {
      what: 'a remote that would run a program',
      script: checkout('ext::sh -c id'),
      saw: /ext::sh -c id.*--no-git/,
      flags: ['--no-git'],
      result: { profile: 'generic' },
    },
    {
      what: 'a link current that leaves the site',
      script: 'mkdir releases; ln -s /var/www/alpha current',
      saw: /no link current to a release.*--layout releases or --layout in-place/,
      flags: ['--layout', 'releases'],
      result: { layout: 'releases', profile: 'generic' },
    },
    {
      what: 'two web groups',
      script: 'touch index.php',
      asRoot: 'groupadd nginx; chgrp nginx .; chgrp www-data index.php',
      saw: /nginx is the group of .*www-data is the group of index\.php.*--group/,
      flags: ['--group', 'www-data'],
      result: { group: 'www-data' },
      after: 'groupdel nginx',
    },
  ])('$what', async ({ script, asRoot = '', saw, flags, result, after = '' }) => {
    const { sh, add, plan } = await tree(script);
    await sh(asRoot);
    const { stderr, exitCode } = await add();
    expect(stderr).toMatch(saw);
    expect(exitCode).toBe(64);
    expect(await plan(...flags)).toMatchObject(result);
    await sh(after);
  });

  test('a home with public_html', async () => {
    const script = `mkdir public_html; cd public_html; ${TREES.wordpress}`;
    const { add, plan } = await tree(script, { name: 'hosted', root: '/home/hosted' });
    expect((await add()).stderr).toMatch(/--profile suexec .* --profile wordpress/);
    expect(await plan('--profile', 'suexec')).toMatchObject({
      group: 'hosted',
      docroot: 'public_html',
    });
  });
});

describe("the tenant's tree is only data", () => {
  const SECRET = '/root/private/.git';

  test.each([
    ['a link for .git', `ln -s ${SECRET} .git`],
    ['a link for its config', `mkdir .git; ln -s ${SECRET}/config .git/config`],
    ['a hard link for its config', `mkdir .git; ln /var/www/other-config .git/config`],
    ['a gitdir file', `echo 'gitdir: ${SECRET}' >.git`],
    ['an include', `mkdir .git; printf '[include]\\npath = ${SECRET}/config\\n' >.git/config`],
    ['FIFOs', 'mkdir .git; mkfifo .git/config .git/HEAD index.php'],
    ['a huge config', 'mkdir .git; truncate -s 1T .git/config'],
    ['a link for its docroot', 'ln -s /root/private web'],
  ])('%s leads root nowhere', async (_, script) => {
    await server.sh(`mkdir -p /root/private/sites; cd /root/private; touch index.php
      [ -d .git ] || { ${checkout('/srv/not-for-tenants.git')}; }; cp .git/config /var/www/other-config`);
    const { sh, add } = await tree();
    await sh(script);
    const { stdout, stderr, exitCode } = await add('--dry-run');
    expect(exitCode).toBe(0);
    expect(stdout + stderr).not.toContain('not-for-tenants');
    expect(stdout).toContain('profile: generic');
  });

  test('nothing that the checkout names is run, nor git at all', async () => {
    const { add } = await tree(`${checkout(URL)}; git config core.fsmonitor 'touch /tmp/ran'`);
    await server.sh(`printf '#!/bin/sh\\ntouch /tmp/ran\\n' | install /dev/stdin /tmp/spy
      mount --bind /tmp/spy /usr/bin/git`);
    const { exitCode } = await add();
    await server.sh('umount /usr/bin/git');
    expect(exitCode).toBe(0);
    expect(await server.exists('/tmp/ran')).toBe(false);
  });

  test("a root behind a tenant's link is refused", async () => {
    await server.sh('ln -s /var/www/alpha /home/dev/www', { user: 'dev' });
    expect((await tryAdd('linked', '--root', '/home/dev/www')).stderr).toContain('behind a link');
  });

  test("a file's name cannot pass for a command to paste", async () => {
    const { add } = await tree(String.raw`touch $'a\n  siterun evil' $'b\r  siterun evil'`);
    const { stdout } = await add();
    expect(stdout.match(/^ {4}[ab].*evil/gm)).toHaveLength(2);
    expect(stdout).not.toMatch(/^ *siterun evil/m);
  });

  test('a remote cannot add a key to the policy or write to the terminal', async () => {
    const { sh, add } = await tree('mkdir .git');
    await sh(
      String.raw`printf '[remote "origin"]\nurl = "/a\\nreload: {x: [[/bin/sh]]}\033[2J"\n' >.git/config`,
    );
    const { stderr, exitCode } = await add();
    expect(exitCode).toBe(64);
    expect(stderr).not.toContain('\x1b');
  });
});

describe('bad input', () => {
  const create = ['--create', '--root', '/srv/bad'];

  test.each([
    [['a ALL=(ALL) ALL', ...create], 64, /site name/],
    [['a\nb', ...create], 64, /site name/],
    [['../a', ...create], 64, /site name/],
    [['bad', ...create, '--caller', 'ALL'], 64, /a user, or a group/],
    [['bad', ...create, '--caller', 'dev ALL=(ALL) ALL #'], 64, /a user, or a group/],
    [['bad', ...create, '--caller', 'jenkisn'], 78, /jenkisn, which does not exist/],
    [['bad', ...create, '--owner', 'root'], 78, /below this host's minUid/],
    [['bad', ...create, '--group', 'root'], 78, /names root/],
    [['bad', ...create, '--group', 'users'], 64, /--web-user/],
    [['bad', ...create, '--branch', 'live'], 64, /--branch needs a remote/],
    [['bad', ...create, '--docroot', '../etc'], 64, /inside the site/],
    [['bad', ...create, '--git-url', 'https://a:hunter2@h/r'], 64, /holds a password/],
    [['bad', ...create, '--git-url', '/a\nowner: root'], 78, /"git.url" must be/],
    [['bad', ...create, '--public-key', KEY], 64, /is a private key/],
    [['bad', ...create, '--public-key', '/etc/shadow'], 64, /is not one Ed25519 public key/],
    [['bad', ...create, '--public-key', '/dev/zero'], 64, /not a regular file/],
    [['bad', '--create', '--root', '/srv/a\nowner: root'], 64, /absolute path/],
    [['bad', '--create', '--root', '/etc/bad'], 64, /is the system's/],
    [['bad', '--create', '--root', '/var'], 64, /is the system's/],
    [['bad', '--create', '--root', '/var/www/alpha/web'], 78, /overlaps the site alpha/],
    [['bad', '--root', '/srv/bad'], 64, /does not exist.*--create/],
    [['dev', ...create], 64, /exists already.*--owner dev/],
    [['alpha', ...create], 64, /The site alpha exists/],
  ])('%j is refused, and leaves nothing behind', async (args, status, message) => {
    const before = await traces();
    const { stderr, exitCode } = await tryAdd(...args);
    expect(stderr).toMatch(message);
    expect(stderr).not.toMatch(/hunter2|root:\*|BEGIN/);
    expect(exitCode).toBe(status);
    expect(await traces()).toBe(before);
  });

  test('while visudo -c fails, not even the owner is made', async () => {
    await server.write('/etc/sudoers.d/broken', 'no rule\n', { mode: '440' });
    const before = await traces();
    expect((await tryAdd('bad', ...create)).stderr).toContain('SUDOERS_INVALID');
    expect(await traces()).toBe(before);
    await server.sh('rm /etc/sudoers.d/broken');
  });

  test('a root full of YAML and shell stays a path', async () => {
    const root = `/srv/a: b #c 'd' "e" $(f) *&g é`;
    const odd = await tree('touch index.html', { root });
    expect((await odd.add()).exitCode).toBe(0);
    expect(JSON.parse((await site('show', odd.name, '--json')).stdout).policy.root).toBe(root);
    expect((await asJenkins(['fix', odd.name])).exitCode).toBe(0);
  });

  test('no command here is open to a caller', async () => {
    for (const args of [['site', 'list'], ['site', 'remove', 'alpha'], ['doctor']]) {
      const plain = await server.run(['siterun', ...args], { user: 'jenkins' });
      expect(plain.stderr).toContain('Only root');
      const sudo = await server.run(['sudo', '-n', HELPER, ...args], { user: 'jenkins' });
      expect(sudo.stderr).toContain('password is required');
    }
  });
});

describe('--create', () => {
  test("gives a tree that was all root's and the web user's to a new owner", async () => {
    await server.sh(
      `mkdir /srv/old; cd /srv/old; ${TREES.wordpress}; chown -R www-data: wp-content; chmod 750 .`,
    );
    const { stdout } = await tryAdd('old', '--root', '/srv/old', '--create');
    expect(await server.sh('stat -c %U /srv/old')).toBe('root');
    await server.sh(/^ {2}(siterun fix old --adopt root)$/m.exec(stdout)[1]);
    expect(await server.sh("find /srv/old -printf '%u\\n' | sort -u")).toBe('old');
  });

  test.each([
    ['1.example.org', '/srv/sites/one', 'site-1-example-org', 'releases', 'current/index.php'],
    ['inhome', '/home/inhome/www', 'inhome', 'in-place', 'index.php'],
  ])(
    'makes the owner of %s and %s, and the printed command deploys',
    async (name, root, owner, layout, file) => {
      const repository = await server.addRepository(name);
      const revision = await repository.commit('echo hello >index.php');
      const flags = ['--root', root, '--create', '--layout', layout, '--git-url', repository.url];
      const { stdout } = await tryAdd(name, ...flags);
      expect(await server.sh(`id -Gn ${owner}; getent passwd ${owner}`)).toMatch(
        new RegExp(`^${owner}\n.*nologin$`),
      );
      await server.sh(`${/siterun deploy .*/.exec(stdout)[0]} --key ${KEY}`, { user: 'jenkins' });
      expect(await server.sh(`stat -c '%U %G %a' ${root}/${file}`)).toBe(`${owner} www-data 640`);
      expect(JSON.parse((await site('show', name, '--json')).stdout).deployed).toMatchObject({
        revision,
      });
    },
  );
});

test("another tool's tree of releases becomes a site, and takes a deploy", async () => {
  const repository = await server.addRepository('moved');
  await repository.commit('echo new >index.php');
  const moved =
    await tree(`mkdir -p shared releases/7; echo old >releases/7/index.php; ln -s releases/7 current
    git init -q --bare -b main repo; git -C repo remote add origin ${repository.url}`);
  const before = await moved.snapshot();
  const { stdout } = await moved.add();
  expect(await moved.snapshot()).toBe(before);
  await server.sh(stdout.match(/(?<=^ {2})siterun (fix|deploy) .*/gm).join('\n'));
  expect(await moved.sh('cat current/index.php releases/7/index.php')).toBe('new\nold');
});
