// Real Drupal and real Laravel, each installed by Composer from a warm cache, and served by nginx and PHP-FPM.
import { ENGINES, startEngine } from '../integration/deploy/engines.ts';
import { newColumn, settingsFor, setUpDrupal } from '../support/drupal/site.ts';
import { useComposersCache } from '../support/frameworks.ts';
import { start } from '../support/serve-kit.ts';
import { capistrano } from './capistrano.ts';
import { compare, measure, measureJob, peaksOf, race, row, secondsOf } from './measure.ts';

const COMPOSER = 'composer install --no-interaction --no-dev --no-progress --optimize-autoloader';
const DRUSH_DEPLOY = '$PWD/vendor/bin/drush deploy --root=$PWD/web --yes';
/** With keep: 2, each deploy from the fourth on also prunes a release. */
const WARM_UPS = 3;
let columns = 0;

export const deployOf =
  (server, site, ...flags) =>
  (options) =>
    measureJob(server, site, ['deploy', site.name, '--ref', 'main', ...flags], options);

export async function servedDrupal(server) {
  await useComposersCache(server);
  return setUpDrupal(server, { byComposer: true, profile: 'standard' });
}

const flushed = (server, change) => async () => {
  await change();
  await server.sh('sync -f /var/www');
};

async function compareDeploys(server, site, peer, change) {
  const before = flushed(server, change);
  const ours = deployOf(server, site);
  const [reusing, cap] = await race([ours, peer.deploy], { before, warmUps: WARM_UPS });
  row('entries in a release', await site.asRoot('find current/ | wc -l'));
  row('a one-line change', secondsOf(reusing));
  compare('Capistrano, with the same commands', cap, reusing);
  await before();
  row('  memory', peaksOf(await ours({ memory: true }), ['cli', 'helper', 'worker']));

  const reused = await site.asRoot('readlink current');
  await deployOf(server, site, '--fresh')();
  const differing = await site.asRoot(`diff -rq --no-dereference ${reused} current/ |
    sed -E 's,^.*(releases/[^/]+|current)/([^/ :]*/?[^/ :]*).*,\\2,' | sort -u`);
  row('  differs from a fresh build in', differing.replaceAll('\n', ', ') || 'nothing');

  const [fresh] = await race([deployOf(server, site, '--fresh')], { before, runs: 3 });
  row('the same with --fresh', secondsOf(fresh));
  compare('Capistrano', cap, fresh);
}

export async function drupal(server) {
  const site = await servedDrupal(server);
  const peer = await capistrano(server, site.repository.url, {
    files: ['web/sites/default/settings.php'],
    folders: ['web/sites/default/files'],
    build: [COMPOSER],
    afterwards: [DRUSH_DEPLOY],
  });
  await server.sh(`${ENGINES.mariadb.create('peer')}; mariadb-dump alpha | mariadb peer`);
  await server.write(`${peer.root}/shared/web/sites/default/settings.php`, settingsFor('peer'), {
    user: peer.user,
  });
  await compareDeploys(server, site, peer, site.publish);
  await closedTime('closed for a small update', server, site, peer);
  await site.set('--unset deploy.health');
  await closedTime('the same with no health check', server, site, peer);
}

/** The peer gets the same update in its live release, and does nothing but dump and run it. */
async function closedTime(label, server, site, peer) {
  const inPeer = (script) => `cd -P ${peer.root}/current; ${script}`;
  const watch = `/opt/siterun/test/bench/closed.py /var/lib/siterun/gates/${site.name}/lock`;
  const dump = `mariadb-dump -upeer -ppw --single-transaction peer | gzip >~/dump.gz`;

  async function ours() {
    await flushed(server, () => site.publish(newColumn(`column${++columns}`)))();
    const deploy = `siterun deploy ${site.name} --ref main`;
    return { seconds: Number(await server.sh(`python3 ${watch} ${deploy}`)) };
  }
  async function theirs() {
    await server.sh(inPeer(`${newColumn(`column${columns}`)}\nsync -f .`), { user: peer.user });
    return measure(server, ['sh', '-ec', inPeer(`${dump}; ${DRUSH_DEPLOY}`)], { user: peer.user });
  }

  const [closed, bare] = await race([ours, theirs], { runs: 7 });
  row(label, secondsOf(closed));
  const ratio = (closed / bare).toFixed(2);
  row('  the update and its dump, run bare', `${secondsOf(bare)}; closed ${ratio}x as long`);
}

const envFor = (database) => `APP_KEY=base64:${'A'.repeat(43)}=
DB_CONNECTION=mysql\nDB_HOST=localhost\nDB_DATABASE=${database}\nDB_USERNAME=${database}\nDB_PASSWORD=pw\n`;

export async function laravel(server) {
  await Promise.all([
    start(server, 'nginx', 'fpm'),
    useComposersCache(server),
    startEngine(server, 'mariadb'),
  ]);
  const repository = await server.addRepository('alpha');
  await repository.commit('cp -r /mnt/shared/laravel/. /opt/siterun/test/fixtures/laravel/. .');
  await server.sh(['alpha', 'peer'].map(ENGINES.mariadb.create).join('\n'));

  const site = await server.addSite(
    {
      ...{ profile: 'laravel', docroot: 'public', layout: 'releases', database: 'auto' },
      ...{ git: { url: repository.url }, deploy: { keep: 2, health: { url: 'auto' } } },
    },
    'alpha',
  );
  await server.write(`${site.root}/shared/.env`, envFor('alpha'), { user: site.owner });
  await deployOf(server, site)();
  await server.sh('siterun site serve alpha --with nginx-fpm --server-name alpha.test');

  const artisan = (command) => `php artisan ${command} --no-interaction`;
  const caches = ['config', 'route', 'event', 'view'].map((name) => artisan(`${name}:cache`));
  const peer = await capistrano(server, repository.url, {
    files: ['.env'],
    folders: ['storage'],
    build: [COMPOSER, ...caches],
    afterwards: ['migrate --force', 'queue:restart'].map(artisan),
  });
  await server.write(`${peer.root}/shared/.env`, envFor('peer'), { user: peer.user });
  await server.sh(`cp -r ${repository.work}/storage ${peer.root}/shared`, { user: peer.user });
  await compareDeploys(server, site, peer, () =>
    repository.commit('date +%N >>resources/views/guestbook.blade.php'),
  );
}
