// Real Drupal on MariaDB, which "site serve" puts behind nginx and PHP-FPM. The host must have been
// started with `shared: drupalFolder`.
import { ENGINES, startEngine } from '../../integration/deploy/engines.ts';
import { DEPLOY } from '../../integration/deploy/web.ts';
import { start } from '../serve-kit.ts';
import { scripts } from '../server.ts';
import { amongVisitors } from '../traffic.ts';
import { usesRealDrush } from './download.ts';

const FIXTURE = '/opt/siterun/test/fixtures/drupal';
export const MODULE = 'web/modules/guestbook';

const FIRST_COMMIT = `cp -r /mnt/shared/. ${FIXTURE}/site/. .
  ${usesRealDrush ? '' : `cp -r ${FIXTURE}/stand-in/. vendor`}
  mkdir -p web/sites/default; scaffold=web/core/assets/scaffold/files
  cp $scaffold/index.php web; cp $scaffold/default.se* web/sites/default`;

const FIRST_COMMIT_FOR_COMPOSER = `cp -r /mnt/shared/project/. ${FIXTURE}/site/. ${FIXTURE}/stand-in .
  rm web/autoload.php; mkdir -p web/sites/default; touch web/sites/default/.gitkeep`;

export const settingsFor = (database) => `<?php
$databases['default']['default'] = [
  'driver' => 'mysql', 'host' => 'localhost', 'prefix' => '',
  'database' => '${database}', 'username' => '${database}', 'password' => 'pw',
];
$settings['hash_salt'] = 'only in this host';
$settings['config_sync_directory'] = '../config/sync';
$settings['deployment_identifier'] = $app_root;
$config['system.logging']['error_level'] = 'all';
`;

const DEPLOY_KEYS = {
  keep: 2,
  // A small machine that runs other tests too may need more than the usual 30 s.
  hold: '4m',
  'health.url': 'http://127.0.0.1/guestbook',
  'health.host': 'alpha.test',
  'health.text': 'entries.',
  'health.retries': 0,
};

const asPairs = (keys) => Object.entries(keys).map(([key, value]) => `deploy.${key}=${value}`);

/** Scripts for a commit. */
export const newHookClass = (
  name,
  text = `'The hook ${name} ran.'`,
) => `mkdir -p ${MODULE}/src/Hook; cat >${MODULE}/src/Hook/${name}.php <<'PHP'
<?php
namespace Drupal\\guestbook\\Hook;

class ${name}
{
    #[\\Drupal\\Core\\Hook\\Attribute\\Hook('page_top')]
    public function pageTop(array &$top): void
    {
        $top['${name}'] = ['#plain_text' => ${text}];
    }
}
PHP`;

/** Shows visitors the entries that are email addresses. */
export const LIST_ADDRESSES = newHookClass(
  'Addresses',
  `implode(' ', \\Drupal::database()->query("SELECT name FROM guestbook WHERE name LIKE '%@%'")->fetchCol())`,
);

let updates = 11000;
/** A hook_update_N, with PHP statements in which $database is Drupal's. */
export const newUpdate = (statements) => `cat >>${MODULE}/guestbook.install <<'PHP'

function guestbook_update_${++updates}(): void
{
    $database = \\Drupal::database();
    ${statements}
}
PHP`;

/** An update that adds a column, and code that fails without it. */
export const newColumn = (name, more = '') =>
  `echo ${name} >>${MODULE}/columns.txt
  ${newUpdate(`$database->schema()->addField('guestbook', '${name}', ['type' => 'int']); ${more}`)}`;

export const LOSE_ENTRIES = `$database->truncate('guestbook')->execute();`;
export const FAIL = `throw new \\Exception('This update is broken.');`;

/** With `byComposer`, the host needs `shared: drupalProjectFolder` instead, and each deploy installs Drupal. */
export async function setUpDrupal(server, { byComposer = false, profile = 'minimal' } = {}) {
  await start(server, 'nginx', 'fpm');
  await startEngine(server, 'mariadb');
  await server.sh(ENGINES.mariadb.create('alpha'));
  const repository = await server.addRepository('alpha');
  await repository.sh('git config core.compression 0; git config gc.auto 0');
  await repository.commit(byComposer ? FIRST_COMMIT_FOR_COMPOSER : FIRST_COMMIT);

  const policy = {
    profile: 'drupal',
    docroot: 'web',
    layout: 'releases',
    git: { url: repository.url },
  };
  const site = await server.addSite({ ...policy, deploy: { composer: byComposer } }, 'alpha');
  const set = (...pairs) => server.sh(`siterun site set alpha ${pairs.join(' ')}`);
  const sql = (input, database = 'alpha') => server.sh(ENGINES.mariadb.client(database), { input });

  function drush(words) {
    const options = '--root="$PWD/web" --yes';
    return site.asOwner(
      `cd -P current; HOME=${site.work}/home vendor/bin/drush ${words} ${options}`,
    );
  }

  function serve(...names) {
    const flags = names.map((name) => `--server-name ${name}`).join(' ');
    return server.sh(`siterun site serve alpha --with nginx-fpm ${flags}`);
  }

  /** Gives a directory of sites/ its settings and its uploads, which all releases share. */
  async function addSettings(directory, database, { root, owner } = site) {
    const folder = `${root}/shared/web/sites/${directory}`;
    await server.write(`${folder}/settings.php`, settingsFor(database), { user: owner });
    await server.sh(`mkdir ${folder}/files`, { user: owner });
  }

  await addSettings('default', 'alpha');
  await site.ok({ ...DEPLOY, database: false });
  await drush(`site:install ${profile}`);
  // Drush's installer adds a port to the settings, and this MariaDB has only its socket.
  const settings = `${site.root}/shared/web/sites/default/settings.php`;
  await server.write(settings, settingsFor('alpha'), { mode: '440' });
  await drush('pm:install guestbook');
  await drush('config:export --destination=/tmp/exported');
  await server.sh('chmod -R a+rX /tmp/exported');
  await repository.commit('mkdir config; cp -r /tmp/exported config/sync');
  await serve('alpha.test');
  await set(...asPairs(DEPLOY_KEYS));

  let edition = 1;
  /** Commits the next edition, and returns its number. */
  async function publish(script = ':') {
    await repository.commit(`echo ${++edition} >${MODULE}/edition.txt\n${script}`);
    return edition;
  }

  const curl = (host) => `curl -s -m 120 -H 'Host: ${host}' -w ' %{http_code}' http://127.0.0.1`;
  /** The guestbook's page or another, then the status. */
  const page = (host = 'alpha.test', path = '/guestbook') => server.sh(`${curl(host)}${path}`);
  const sign = (fields) => server.sh(`${curl('alpha.test')}/guestbook/sign -d '${fields}'`);

  // A new site makes its cache tables at the first visit, and two first visits at once can fail.
  await page();

  const underTraffic = (job, databases = { 'alpha.test': 'alpha' }) =>
    amongVisitors(server, Object.keys(databases), job, (host) =>
      sql('SELECT name FROM guestbook', databases[host]),
    );

  /** A site at staging.test with its own owner and an empty database, which takes copies of alpha. */
  async function addStaging(sanitise) {
    await server.sh(ENGINES.mariadb.create('staging'));
    const staging = await server.addSite(
      {
        ...policy,
        deploy: { composer: false },
        copy: { from: ['alpha'], after: ['sanitise'] },
        ...scripts({ sanitise: `mariadb -ustaging -ppw staging -e "${sanitise}"` }),
      },
      'alpha-staging',
    );
    await addSettings('default', 'staging', staging);
    await staging.ok({ ...DEPLOY, database: false });
    const keys = asPairs({ ...DEPLOY_KEYS, 'health.host': 'staging.test' });
    await server.sh(`siterun site serve alpha-staging --with nginx-fpm --server-name staging.test
      siterun site set alpha-staging ${keys.join(' ')}`);
    return staging;
  }

  /** Those of `names` that a backup lacks. */
  async function missingFrom(backup, names) {
    const dumps = await server.sh(
      `zcat ${site.work}/backups/${backup}.*dump | grep -aoE "^\\('[^']+'" || :`,
    );
    return names.filter((name) => !dumps.includes(name));
  }

  return {
    ...site,
    repository,
    set,
    sql,
    drush,
    serve,
    addSettings,
    addStaging,
    publish,
    page,
    signBook: sign,
    underTraffic,
    missingFrom,
  };
}
