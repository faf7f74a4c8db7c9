// The repair that follows a step, and when there must be none.
import { expect, test } from 'vitest';
import { CHECK, command, FIX, scripts } from '../../support/server.ts';
import { useServer } from '../../support/use-server.ts';

const server = await useServer();

/** A Drupal tree in web/, whose uploads have lost their setgid bit, as after any chmod of the owner's. */
const makeDrupal = (site, code) =>
  site.asOwner(
    `mkdir -p ${code}/web/sites/default/files/a; cd ${code}; touch web/index.php; chmod -R 770 web/sites/default/files; chmod -R g-s web/sites/default/files`,
  );

test.each([
  ['in-place', '.', ':'],
  ['releases', 'releases/1', 'ln -s releases/1 current'],
])(
  '%s: with the docroot left out, a command changes no mode, and says why',
  async (layout, code, link) => {
    const site = await server.addSite({
      profile: 'drupal',
      layout,
      commands: { nothing: ['true'] },
    });
    await makeDrupal(site, code);
    await site.asOwner(link);
    const before = await site.snapshot();
    expect((await site.ok(command('nothing'))).warnings).toEqual([
      expect.stringMatching(/does not look like a drupal site.*index.php/),
    ]);
    const { stderr } = await server.run(['siterun', 'fix', site.name, '--adopt', 'root']);
    expect(stderr).toContain('PROFILE_MISMATCH');
    expect(await site.snapshot()).toBe(before);

    await site.setPolicy({ docroot: 'web' });
    expect((await site.ok(command('nothing'))).warnings).toEqual([]);
    expect(await site.asRoot(`stat -c %a ${code}/web/sites/default/files/a`)).toBe('2770');
  },
);

test('a job whose later step completes the application gets no warning, and all is repaired', async () => {
  const site = await server.addSite({
    profile: 'drupal',
    ...scripts({
      first: 'mkdir sites; chmod 00750 sites; touch sites/a',
      second: 'touch index.php',
    }),
  });
  expect((await site.ok([command('first'), command('second'), CHECK])).warnings).toEqual([]);
});

test.each(['web', 'wéb', '网站'])(
  'a sites folder behind the docroot %s gets its modes',
  async (docroot) => {
    const sitesFolder = `/srv/sites-${Buffer.from(docroot).toString('hex')}`;
    const site = await server.addSite({ profile: 'drupal', docroot, permissions: { sitesFolder } });
    await server.sh(`install -d -o ${site.owner} ${sitesFolder}`);
    await site.asOwner(`mkdir ${docroot}; touch ${docroot}/index.php; ln -s ${sitesFolder} ${docroot}/sites
    cd ${sitesFolder}; mkdir -p default/files; touch default/settings.php default/files/a`);
    await site.ok([FIX, CHECK]);
    expect(
      await server.sh(`cd ${sitesFolder}/default; stat -c %a settings.php files files/a`),
    ).toBe('440\n2770\n660');
  },
);

test.each([
  [{ type: 'drush', command: 'core:status' }, false],
  [{ type: 'composer', command: 'validate' }, false],
  [{ type: 'reload', name: 'php' }, false],
  [{ type: 'drush', command: 'cache:rebuild' }, true],
  [{ type: 'drush', command: 'shop:set-status' }, true],
])('%j is followed by a walk, and preceded by a recovery: %s', async (step, writes) => {
  const site = await server.addSite({
    reload: { php: [['/bin/true']] },
    composer: { program: '/bin/true' },
    drush: { allow: { 'shop:set-status': [] } },
  });
  const journal = {
    version: 1,
    kind: 'deploy',
    layout: 'in-place',
    job: 'killed',
    begun: ['fetch'],
  };
  await server.write(`${site.work}/journal.json`, JSON.stringify(journal), { user: site.owner });
  await site.asOwner('install -D /bin/true vendor/bin/drush; mkdir lost; chmod 00750 lost');
  await site.ok(step);
  expect(await site.asRoot('stat -c %a lost')).toBe(writes ? '2750' : '750');
  expect(await server.exists(`${site.work}/journal.json`)).toBe(!writes);
  expect((await site.audit()).some(({ event }) => event === 'repair-started')).toBe(writes);
});
