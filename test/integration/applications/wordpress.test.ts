// Debian's WordPress on MariaDB, with no WP-CLI: as a whole, in Bedrock's layout, and as wp-content alone.
import { expect, test } from 'vitest';
import { ENGINES } from '../deploy/engines.ts';
import { expectNoVisitorToNotice, guideFor, siteOn, useApplicationServer } from './kit.ts';

const server = await useApplicationServer('mariadb');
const FIXTURES = '/opt/siterun/test/fixtures';
const NAMES = 'SELECT link_name FROM wp_links';
// Debian links some files to other packages, and its wp-config.php reads /etc. Scripts would only slow git.
await server.sh(`mkdir /srv/core; cd /srv/core; cp -rL /usr/share/wordpress/. . 2>/dev/null || test -s wp-load.php
  rm -rf wp-config.php .htaccess wp-content; find . -name '*.js' -delete -o -name '*.css' -delete`);
const contentIn = (folder) => `mkdir -p ${folder}/mu-plugins ${folder}/plugins/forms
  cp -r /opt/siterun/test/support/wordpress/site/wp-content/. ${folder}
  cp ${FIXTURES}/wordpress/guestbook.php ${folder}/mu-plugins; echo '<?php // Version: 1' >${folder}/plugins/forms/forms.php`;

const constantsOf = (name) => ({
  DB_NAME: name,
  DB_USER: name,
  DB_PASSWORD: 'pw',
  DB_HOST: 'localhost',
  WP_HOME: `http://${name}.example.org`,
  WP_DEFAULT_THEME: 'demo',
  WP_HTTP_BLOCK_EXTERNAL: 1,
  DISABLE_WP_CRON: 1,
});
const wpConfigOf = (name) =>
  `<?php ${Object.entries(constantsOf(name))
    .map(([key, value]) => `define('${key}', '${value}');`)
    .join('\n')}
  $table_prefix = 'wp_'; require ABSPATH . 'wp-settings.php';`;

async function addSite(name, script) {
  const repository = await server.addRepository(name);
  await repository.commit(script);
  await server.sh(ENGINES.mariadb.create(name));
  return { ...siteOn(server, name, 'mariadb'), repository };
}

async function install(site, core = '') {
  const form =
    'weblog_title=Site&user_name=admin&admin_email=admin@example.org&admin_password=pw&admin_password2=pw&pw_weak=1';
  expect(await site.page(`${core}/wp-admin/install.php?step=2`, `-d '${form}'`)).toMatch(
    /Success[^]* 200$/,
  );
  expect(await site.page()).toBe('Edition 1 has 0 entries. 200');
}

/** A later core, whose table of links has a new column, and a guestbook that needs it. */
const newCore = (column, type, core = '.', content = 'wp-content') =>
  `sed -i -E 's/^(.wp_db_version = [0-9]+)/\\1 + 1/' ${core}/wp-includes/version.php
  sed -i 's/^\\tlink_rss /\\t${column} ${type},\\n&/' ${core}/wp-admin/includes/schema.php
  sed -i 's/) FROM/), MAX(${column}) FROM/' ${content}/mu-plugins/guestbook.php`;

const alpha = await addSite('alpha', `cp -r /srv/core/. .; ${contentIn('wp-content')}`);

test("the guide's commands take it from nothing to a served site", async () => {
  const guide = guideFor('wordpress');
  await alpha.type(guide.add);
  expect((await alpha.deploy()).error.message).toContain(
    'Put it at /var/www/alpha/shared/wp-config.php',
  );

  await server.write('/root/wp-config.php', wpConfigOf('alpha').replace("'pw'", "'wrong'"));
  await alpha.type(guide.giveSecrets);
  const refused = await alpha.deploy();
  expect(refused, refused.shown).toMatchObject({
    state: 'untouched',
    error: { code: 'DATABASE_UNUSABLE' },
  });
  await server.sh(`sed -i s/wrong/pw/ ${alpha.root}/shared/wp-config.php`);

  expect(await alpha.type(guide.deploy)).toContain(
    'WordPress is not installed in this database yet',
  );
  await alpha.type(guide.serve);
  await install(alpha);
});

test("under traffic it takes core's database upgrade", async () => {
  await alpha.repository.commit(newCore('link_stars', 'int'));
  const traffic = await alpha.deployUnderTraffic(NAMES);
  expect(traffic.result, traffic.result.shown).toMatchObject({
    exit: 0,
    gate: true,
    healthy: true,
  });
  expectNoVisitorToNotice(traffic);
  expect(await alpha.sql('DESCRIBE wp_links')).toContain('link_stars');
});

test('under traffic an upgrade whose statement fails is undone, though WordPress passes over it', async () => {
  const version = "SELECT option_value FROM wp_options WHERE option_name = 'db_version'";
  const before = await alpha.sql(version);
  await alpha.repository.commit(newCore('link_moons', 'no_such_type'));
  const traffic = await alpha.deployUnderTraffic(NAMES);
  await alpha.repository.sh('git reset -q --hard HEAD^; git push -qf origin HEAD');
  expect(traffic.result, traffic.result.shown).toMatchObject({
    state: 'undone',
    stage: 'migrate',
    healthy: true,
  });
  expect(traffic.result.shown).toContain('The upgrade did not complete. wp_links.link_moons');
  expectNoVisitorToNotice(traffic);
  expect(await alpha.sql(version)).toBe(before);
});

test('status and the deploy name a plugin that was updated on the server', async () => {
  const update = (folder) =>
    server.sh(
      `cd ${alpha.root}/${folder}/wp-content/plugins; echo '<?php // Version: 2' >forms/forms.php`,
      { user: 'alpha' },
    );
  await update('current');
  const status = await alpha.job('status alpha');
  expect(status.shown).toContain('changed on the server: wp-content/plugins/forms');
  expect(status.localChanges).toBe(1);

  await alpha.set('permissions.writable+=wp-content/plugins');
  const { shown } = await alpha.deploy();
  expect(shown).toMatch(
    /replaces code that was changed on the server: wp-content.plugins.forms\.[^]*-- switch/,
  );

  await update('shared');
  const differs = /differs from the commit in wp-content.plugins.forms\./;
  expect((await alpha.job('status alpha')).shown).toMatch(differs);
  expect((await alpha.deploy()).shown).toMatch(differs);
});

test("Bedrock's guide takes it to a served site, which then takes an upgrade", async () => {
  const site = await addSite(
    'beta',
    `cp -r ${FIXTURES}/bedrock/. .; cp -r /srv/core web/wp; ${contentIn('web/app')}`,
  );
  const lines = Object.entries(constantsOf('beta')).map((pair) => `${pair.join('="')}"\n`);
  await server.write('/root/.env', lines.join(''));
  for (const command of Object.values(guideFor('bedrock', 'beta'))) await site.type(command);
  await install(site, '/wp');

  await site.repository.commit(newCore('link_stars', 'int', 'web/wp', 'web/app'));
  const result = await site.deploy();
  expect(result, result.shown).toMatchObject({ exit: 0, gate: true, healthy: true });
  expect(await site.page()).toMatch(/ 200$/);
  expect(await server.sh(`ls ${site.root}/shared/web/app`)).toBe('cache\nuploads');
});

test('a repository that holds only wp-content goes into a core that the server has', async () => {
  const site = await addSite('gamma', contentIn('.'));
  const guide = guideFor('wordpress', 'gamma');
  await site.type(`${guide.add} --git-into wp-content`);
  await server.write('/root/wp-config.php', wpConfigOf('gamma'));
  await site.type(guide.giveSecrets);
  await server.sh(`cp -r /srv/core/. ${site.root}`, { user: 'gamma' });
  await site.type(`${guide.deploy}; ${guide.serve}`);
  await install(site);

  await server.sh(`cd ${site.root}; rm -rf wp-* *.php`, { user: 'gamma' });
  await site.repository.commit(
    "sed -i 's/Edition 1/Edition 2/' mu-plugins/guestbook.php; rm -r plugins/forms",
  );
  expect(await site.deploy()).toMatchObject({ exit: 0, healthy: true });
  expect(await site.page()).toBe('Edition 2 has 0 entries. 200');
  expect(await server.exists(`${site.root}/current/wp-content/plugins/forms`)).toBe(false);
});
