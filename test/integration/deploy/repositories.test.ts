// Repositories and archives as people have them.
import { describe, expect, test } from 'vitest';
import { command, scripts } from '../../support/server.ts';
import { useServer } from '../../support/use-server.ts';
import { DEPLOY, detailsOf, STATUS } from './web.ts';

const server = await useServer();
let count = 0;

async function addSite(layout, script, { git, ...fields } = {}) {
  const repository = await server.addRepository(`repository${++count}`);
  const revision = await repository.commit(script);
  const policy = (more) => ({ layout, git: { url: repository.url, ...git, ...more } });
  const site = await server.addSite({ ...policy(), ...fields });
  const code = layout === 'releases' ? 'current' : '.';
  const inCode = (line) => site.asRoot(`cd ${code}/; ${line}`);
  const files = () =>
    inCode(
      "find . -name '.git*' -prune -o ! -type d ! -name REVISION -printf '%P\\n' | sort | xargs",
    );
  const setGit = (more, others) => site.setPolicy({ ...policy(more), ...others });
  return { ...site, repository, revision, inCode, files, setGit };
}

/** A project whose one package lies in the repository, so that Composer needs no network. */
const project = (folder = '.', config = {}) => {
  const manifest = {
    repositories: [
      { type: 'path', url: 'tool', options: { symlink: false } },
      { 'packagist.org': false },
    ],
    require: { 'drush/drush': '1.0.0' },
    config,
  };
  const tool = { name: 'drush/drush', version: '1.0.0', bin: ['drush'] };
  return `mkdir -p ${folder}/tool; echo '${JSON.stringify(manifest)}' >${folder}/composer.json
    echo '${JSON.stringify(tool)}' >${folder}/tool/composer.json
    printf '#!/bin/sh\\necho "drush ran $1"\\n' >${folder}/tool/drush; chmod +x ${folder}/tool/drush`;
};

describe.each(['releases', 'in-place'])('%s', (layout) => {
  test('Git LFS: a pointer never goes live unannounced, and the content comes once git-lfs is there', async () => {
    const lfs = `git lfs install --local; git lfs track '*.png'; mkdir site; echo picture >site/logo.png; touch site/index.php`;
    const site = await addSite(layout, lfs, {
      git: { directory: 'site' },
      deploy: { strict: true, keep: 1 },
    });
    const restore =
      'mv /usr/bin/git-lfs.off /usr/bin/git-lfs; mv /etc/gitconfig.off /etc/gitconfig';
    await server.sh(
      'mv /usr/bin/git-lfs /usr/bin/git-lfs.off; mv /etc/gitconfig /etc/gitconfig.off',
    );
    try {
      const stopped = await site.run(DEPLOY);
      expect(stopped.error.message).toMatch(/no git-lfs.*logo\.png.*\n.*untouched/);
      await site.setGit({}, { deploy: { keep: 1 } });
      expect((await site.ok([DEPLOY, DEPLOY])).shown).toMatch(/warning.*no git-lfs.*logo\.png/);
    } finally {
      await server.sh(restore);
    }
    await site.ok(DEPLOY);
    expect(await site.inCode('cat logo.png')).toBe('picture');
    await site.repository.commit('echo another >site/logo.png');
    await site.ok(DEPLOY);
    expect(await site.inCode('cat logo.png')).toBe('another');
    expect(await site.files()).toBe('index.php logo.png');
  });

  test('export-ignore is named in a warning, and left out with git.exportIgnore', async () => {
    const site = await addSite(
      layout,
      `mkdir -p tests/unit lib; touch index.php dump.sql tests/unit/a.php lib/b.php lib/b.md
      printf '%s export-ignore\\n' /dump.sql tests/ .gitattributes >.gitattributes; echo '*.md export-ignore' >lib/.gitattributes`,
    );
    expect((await site.ok(DEPLOY)).shown).toMatch(
      /warning.*marks tests, dump.sql, lib.b.md as export-ignore/,
    );
    await site.setGit({ exportIgnore: true });
    const result = await site.ok([DEPLOY, STATUS]);
    expect(result.shown).not.toContain('warning');
    expect(result.steps.map((step) => step.summary).join()).not.toContain(
      'not deployed by siterun',
    );
    expect(result.revision).toBe(site.revision);
    expect(await site.files()).toBe('index.php lib/b.php');
  });

  test('git.directory brings the submodules and line endings that the top declares, and rolls back', async () => {
    const library = await server.addRepository(`library${layout}`);
    await library.commit('echo library >lib.php');
    const site = await addSite(
      layout,
      `mkdir site docs; touch docs/a.md; echo one >site/index.php; echo run >site/a.bat
      echo '/site/*.bat eol=crlf' >.gitattributes; git submodule add -q ${library.url} site/lib`,
      { git: { directory: 'site' } },
    );
    await site.ok(DEPLOY);
    expect(await site.files()).toBe('a.bat index.php lib/lib.php');
    expect(await site.inCode('od -An -c a.bat')).toMatch(/r +u +n +\\r +\\n/);
    await site.repository.commit('echo two >site/index.php');
    expect((await site.ok([DEPLOY, { type: 'rollback' }])).revision).toBe(site.revision);
    expect(await site.inCode('cat index.php')).toBe('one');

    await site.setGit({ directory: 'sight' });
    expect((await site.run(DEPLOY)).error.message).toMatch(/no file to deploy in sight/);
  });
});

test('with git.into, a checkout in wp-content is taken over at the commit that it has', async () => {
  const site = await addSite('in-place', 'echo one >theme.php', { git: { into: 'wp-content' } });
  await site.asOwner(
    `touch index.php; git -c safe.directory='*' clone -q -u 'git -c safe.directory=* upload-pack' ${site.repository.url} wp-content`,
  );
  await site.repository.commit('echo two >theme.php');
  await site.ok(DEPLOY);
  expect(await site.inCode('ls index.php; cat wp-content/theme.php')).toBe('index.php\ntwo');
  await site.ok({ type: 'rollback' });
  expect(await site.inCode('cat wp-content/theme.php')).toBe('one');
});

test('a repository that was committed with no .gitmodules is named', async () => {
  const site = await addSite(
    'releases',
    'touch index.php; git init -q plugin; git -C plugin commit -q --allow-empty -m a',
  );
  expect((await site.ok(DEPLOY)).shown).toMatch(/warning.*plugin would be empty/);
});

test('Composer runs above the docroot, through a wrapper beside a policy with php, and Drush is in its bin-dir', async () => {
  await server.write('/opt/wrapper', '#!/bin/sh\nexec php /usr/bin/composer "$@"\n', {
    mode: '755',
  });
  const site = await addSite(
    'releases',
    `${project('site', { 'bin-dir': 'bin' })}; mkdir site/web; touch site/web/index.php`,
    {
      docroot: 'site/web',
      php: '/usr/bin/php8.4',
      composer: { program: '/opt/wrapper' },
    },
  );
  const { shown } = await site.ok([DEPLOY, { type: 'drush', command: 'cache:rebuild' }]);
  expect(shown).toContain('drush ran cache:rebuild');

  await site.setGit({}, { composer: { program: '/usr/bin/true' }, deploy: { strict: true } });
  const { error } = await site.run(DEPLOY);
  expect(error.message).toMatch(/packages of site.composer.json are not installed.*\n.*untouched/);
});

test.each(['releases', 'in-place'])(
  '%s: without deploy.strict, packages that are committed above the docroot need no Composer',
  async (layout) => {
    const site = await addSite(
      layout,
      `${project('site')}; mkdir site/web site/vendor; touch site/web/index.php site/vendor/autoload.php`,
      { docroot: 'site/web', composer: { program: '/usr/bin/false' } },
    );
    await site.ok(DEPLOY);
    expect(await site.inCode('ls site/vendor')).toBe('autoload.php');
  },
);

test('in place and without deploy.strict, packages that are missing above the docroot are named', async () => {
  const script = `${project('site')}; mkdir site/web; touch site/web/index.php`;
  const site = await addSite('in-place', script, { docroot: 'site/web' });
  expect((await site.ok(DEPLOY)).shown).toMatch(/warning.*not installed.*deploy.composer=true/);
  await site.setGit({}, { deploy: { composer: true } });
  await site.ok(DEPLOY);
  expect(await site.inCode('ls site/vendor/drush')).toBe('drush');
});

test("every program of a step has the policy's ssh key", async () => {
  const secret = await server.addRepository('private');
  await secret.commit(`echo '{ "name": "private/package" }' >composer.json`);
  const url = `sync-user@localhost:${secret.url}`;
  const manifest = {
    repositories: [{ type: 'git', url }, { 'packagist.org': false }],
    require: { 'private/package': 'dev-main' },
  };
  const site = await addSite(
    'releases',
    `echo '${JSON.stringify(manifest)}' >composer.json`,
    scripts({ login: 'ssh forge id -un' }),
  );
  await site.setGit({}, { ssh: await server.allowSsh(site) });
  await server.write(
    `/home/${site.owner}/.ssh/config`,
    'Host forge\nHostName localhost\nUser sync-user',
  );
  const { shown } = await site.ok([DEPLOY, command('login')]);
  expect(await site.inCode('ls vendor/private')).toBe('package');
  expect(shown).toContain('| sync-user');
  expect(await server.sh(`siterun exec ${site.name} -- ssh sync-user@localhost id -un`)).toBe(
    'sync-user',
  );
});

test('in place, what git or the build left is no local change, and an edit beside it still is', async () => {
  const site = await addSite(
    'in-place',
    `${project()}; composer install -q; printf 'a\\r\\n' >notes.txt; printf 'a\\r\\nb\\n' >mixed.bat
    git add -A; git commit -qm first; printf '%s\\n' '*.txt text eol=lf' '*.bat text eol=crlf' >.gitattributes
    git add .gitattributes; git commit -qm attributes; git push -q origin HEAD; git update-index --assume-unchanged notes.txt mixed.bat`,
  );
  await site.ok(DEPLOY);
  expect(await site.asOwner('touch notes.txt mixed.bat; git status --short')).toMatch(
    /notes\.txt[^]*vendor.composer/,
  );
  expect(detailsOf(await site.ok(STATUS)).localChanges).toBe(0);

  await site.repository.commit('touch index.php');
  const preview = await site.ok(DEPLOY, { dryRun: true });
  expect(preview.steps[0].summary).toMatch(/^would deploy/);
  expect((await site.ok(DEPLOY)).shown).not.toContain('warning');

  await site.asOwner('echo hotfix | tee -a notes.txt >>vendor/composer/autoload_real.php');
  const { error, shown } = await site.run([STATUS, DEPLOY]);
  expect(shown).toContain('changed on the server: notes.txt, vendor/composer/autoload_real.php');
  expect(error.message).toMatch(/only in .*: notes.txt, vendor.composer.autoload_real.php/);
});

test('a shared path works whatever shape the commit or shared/ gives it', async () => {
  const site = await addSite(
    'releases',
    `mkdir -p storage/framework/views public; touch storage/framework/views/.gitignore public/index.php
    echo seed >storage/seed.txt; ln -s /home/dev/elsewhere uploads; ln -s public web`,
    {
      permissions: {
        writable: ['storage', 'uploads', 'web/files'],
        private: ['storage/oauth.key'],
      },
    },
  );
  await site.asOwner('mkdir -p shared/storage; echo secret >shared/storage/oauth.key');
  await site.ok(DEPLOY);
  expect(
    await site.inCode('cat storage/oauth.key storage/seed.txt; ls -d storage/framework/views'),
  ).toBe('secret\nseed\nstorage/framework/views');
  expect(await site.inCode('realpath -e uploads web/files')).toBe(
    `${site.root}/shared/uploads\n${site.root}/shared/web/files`,
  );

  await site.asOwner('rm shared/storage/seed.txt');
  await site.repository.commit('mkdir storage/reports; touch storage/reports/.gitkeep');
  expect((await site.ok(DEPLOY)).shown).toMatch(
    /warning.*differs from the commit in storage.seed.txt/,
  );
  expect(await site.inCode('ls storage | xargs')).toBe('framework oauth.key reports');
});

test('an archive deploys rightly whatever directory wraps it, or is refused by cause', async () => {
  const site = await addSite('in-place', ':');
  const send = async (script) => {
    await server.sh(
      `cd; rm -rf build a.tar; mkdir -p build/lib; touch build/index.php build/lib/a.php; ${script}`,
      { user: 'jenkins' },
    );
    return site.run({ type: 'artifact' }, { flags: ['--artifact', '/home/jenkins/a.tar'] });
  };
  for (const script of [
    'tar -czf a.tar build',
    'tar -cf a.tar ~/build 2>/dev/null',
    'touch ._build; tar -cf a.tar ._build build',
  ]) {
    expect((await send(script)).exit, script).toBe(0);
    expect(await site.files()).toBe('index.php lib/a.php');
  }
  const refusals = {
    'mkdir -p other/docs; touch other/docs/a.md; tar -cf a.tar other':
      /all of it lies in the directory "other"/,
    'ln -s ../build/lib build/up; tar -cf a.tar build': /"build.up" is a link out of "build"/,
    'python3 -m tarfile -c a.tar.xz build; mv a.tar.xz a.tar': /it is a tar.xz file/,
  };
  for (const [script, cause] of Object.entries(refusals))
    expect((await send(script)).error.message).toMatch(cause);
  expect(await site.files()).toBe('index.php lib/a.php');
});

test('rsync copies from behind rrsync, and its advice fits a closed source', async () => {
  const site = await addSite('in-place', ':');
  const ssh = await server.allowSsh(site);
  await server.sh(`mkdir -p /srv/media/2027/closed; touch /srv/media/2027/a.jpg
    sed -i '$s|^|restrict,command="rrsync -ro /srv/media" |' ~sync-user/.ssh/authorized_keys`);
  const rsync = {
    remote: { from: 'sync-user@localhost:/2027', to: 'media' },
    local: { from: '/srv/media', to: 'media' },
  };
  await site.setGit({}, { ssh, rsync });
  await site.ok({ type: 'rsync', source: 'remote' });
  expect(await site.files()).toBe('media/a.jpg');

  await server.sh('chmod 700 /srv/media/2027/closed');
  const { error } = await site.run({ type: 'rsync', source: 'local' });
  expect(error.message).toContain(`Part of the source is closed to ${site.owner}`);
  expect(error.message).not.toMatch(/space|ssh/);
});
