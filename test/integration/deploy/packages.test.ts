// Real Composer and real packages, one of them patched by a plugin.
import { expect, test } from 'vitest';
import { frameworksFolder, useComposersCache } from '../../support/frameworks.ts';
import { scripts } from '../../support/server.ts';
import { useServer } from '../../support/use-server.ts';
import { DEPLOY, detailsOf } from './web.ts';

const server = await useServer({ shared: frameworksFolder });
await useComposersCache(server);
let count = 0;

/** With keep: 1, the second deploy copies the live release's packages, and the third takes the spare's. */
async function deployedSite(fields = {}, first = ':') {
  const repository = await server.addRepository(`packages${++count}`);
  const site = await server.addSite({
    ...{ layout: 'releases', git: { url: repository.url }, ...fields },
    deploy: { keep: 1, ...fields.deploy },
  });

  async function deploy(script = ':') {
    await repository.commit(`date +%N >edition; ${script}`);
    return (await site.ok(DEPLOY)).shown;
  }
  /** Every name, owner and mode, and the content of every file. */
  const contents = () =>
    site.asRoot(`cd current/; find . -printf '%p %u %g %m %l\\n' | sort
      find . -type f | sort | xargs sha256sum`);
  async function expectToEqualFresh() {
    const reused = await contents();
    const { shown } = await site.ok({ ...DEPLOY, fresh: true });
    expect(shown).not.toContain('reusing');
    expect(shown).toMatch(/Package operations: \d installs/);
    expect(reused).toBe(await contents());
  }

  await deploy(
    `cp -r /opt/siterun/test/fixtures/packages/. /mnt/shared/packages/composer.lock .; ${first}`,
  );
  return { ...site, repository, deploy, expectToEqualFresh };
}

test("the live release's packages are copied and the spare's moved, and Composer still runs", async () => {
  const site = await deployedSite();
  const inodeIn = (release) => site.asRoot(`stat -c %i ${release}/vendor/psr/log/note.txt`);
  const original = await inodeIn('current');
  for (const isMoved of [false, true]) {
    const shown = await site.deploy();
    expect(shown).toMatch(/reusing 3 of 3 packages[^]*Nothing to install/);
    expect((await inodeIn('current')) === original).toBe(isMoved);
    expect(await site.asRoot('find releases -type f -links +1; ls -A releases | wc -l')).toBe('2');
    await site.asOwner('cmp current/edition current/installed-for');
  }
  await site.expectToEqualFresh();
});

test('a package that was edited is installed anew, however the edit was hidden', async () => {
  const site = await deployedSite();
  await site.asOwner(`cd current/vendor/psr; cp -p log/note.txt /tmp/as-it-was
    echo other >log/note.txt; touch -r /tmp/as-it-was log/note.txt`);
  expect(await site.deploy()).toMatch(/has changed: psr.log\n.*reusing 2 of 3/);

  await site.asOwner(`cd releases/.spare/vendor; touch psr/container/src/Backdoor.php autoload.php.bak
    rm cweagans/composer-patches/src/Patches.php; echo edited | tee -a autoload.php composer/installed.json`);
  expect(await site.deploy()).toContain('Package operations: 3 installs');
  await site.expectToEqualFresh();
});

test('another patch, lock file or PHP makes for an installation from nothing', async () => {
  const site = await deployedSite();
  expect(await site.deploy('sed -i s/first/second/ patches/*')).not.toContain('reusing');
  expect(await site.asOwner('cat current/vendor/psr/log/note.txt')).toBe('second');

  expect(await site.deploy('cp /mnt/shared/fewer-packages/composer.* .')).not.toContain('reusing');
  expect(await site.deploy()).toContain('reusing 2 of 2');
  expect(await site.asOwner('ls current/vendor/psr')).toBe('log');
  await site.expectToEqualFresh();

  const newer = '#!/bin/sh\n[ "$1" = --version ] && exec echo PHP 9.0.0\nexec /usr/bin/php "$@"';
  await server.write('/opt/newer-php', newer, { mode: '755' });
  await site.setPolicy({ php: '/opt/newer-php' });
  expect(await site.deploy()).not.toContain('reusing');
});

test('what a new script or a build command writes in a package is written once', async () => {
  const mark = 'echo built >>vendor/psr/container/LICENSE';
  const site = await deployedSite({ ...scripts({ mark }), deploy: { build: ['mark'] } });
  const script = 'echo "echo script >>vendor/psr/log/note.txt" >>after-install.sh';
  expect(await site.deploy(script)).toContain('wrote to psr/log, so the release is made again');
  const shown = await site.deploy();
  expect(shown).toContain('reusing 1 of 3');
  expect(shown).not.toContain('made again');
  await site.expectToEqualFresh();
});

test('what a script did to a package does not outlast the script', async () => {
  const site = await deployedSite(
    {},
    `echo 'cp -n edition vendor/psr/log; rm -f vendor/psr/container/LICENSE' >>after-install.sh`,
  );
  expect(await site.deploy('sed -i s/rm.*// after-install.sh')).toContain('reusing 1 of 3');
  await site.asOwner(
    'cd current/vendor/psr; cmp log/edition ../../edition; [ -f container/LICENSE ]',
  );
});

const IS_NEW = '[ vendor/psr/log -nt edition ]';

test.each([
  ['fails', IS_NEW, 'that failed with reused packages'],
  ['makes less', `if ${IS_NEW}; then touch made; fi`, 'made was not made'],
])('a script that %s over old packages gets new ones from then on', async (_, script, why) => {
  const site = await deployedSite({}, `echo '${script}' >>after-install.sh`);
  expect(await site.deploy()).toContain(why);
  expect(await site.deploy()).not.toContain('reusing');
  await site.expectToEqualFresh();
});

test('a build that fails leaves the live packages, and no others, behind', async () => {
  const site = await deployedSite();
  await site.deploy();
  const live = await site.asRoot("find current/ -printf '%p %i %C@\\n'");
  await site.repository.commit('echo false >>after-install.sh');
  expect(detailsOf(await site.run(DEPLOY))).toMatchObject({ state: 'untouched', stage: 'build' });
  expect(await site.asRoot("find current/ -printf '%p %i %C@\\n'")).toBe(live);
  expect(await site.asRoot('ls -A releases | wc -l')).toBe('1');
  expect(await site.deploy('sed -i /false/d after-install.sh')).toContain('reusing 3 of 3');
});

test('--fresh is refused where no release is built', async () => {
  const site = await server.addSite({ git: { url: '/srv/git/none.git' } });
  const { stderr, stdout, exitCode } = await site.cli([
    'deploy',
    site.name,
    '--ref',
    'main',
    '--fresh',
  ]);
  expect(stderr + stdout).toContain('this site is deployed in place. Leave it out.');
  expect(exitCode).not.toBe(0);
});
