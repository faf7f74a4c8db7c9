// Real Drupal and real Laravel, each installed by Composer from a warm cache, and served by nginx and PHP-FPM.
import { ENGINES, startEngine } from '../integration/deploy/engines.ts';
import { newColumn, settingsFor, setUpDrupal } from '../support/drupal/site.ts';
import { useComposersCache } from '../support/frameworks.ts';
import { start } from '../support/serve-kit.ts';
import { capistrano } from './capistrano.ts';
import { compare, measure, measureJob, median, peaksOf, race, row, secondsOf } from './measure.ts';

const COMPOSER = 'composer install --no-interaction --no-dev --no-progress --optimize-autoloader';
const DRUSH = 'vendor/bin/drush --root=$PWD/web --yes';
/** With keep: 2, each deploy from the fourth on also prunes a release. */
const WARM_UPS = 3;
const CLOSINGS = 7;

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
    afterwards: [`${DRUSH} deploy`],
  });
  await server.sh(`${ENGINES.mariadb.create('peer')}; mariadb-dump alpha | mariadb peer`);
  await server.write(`${peer.root}/shared/web/sites/default/settings.php`, settingsFor('peer'), {
    user: peer.user,
  });
  await compareDeploys(server, site, peer, site.publish);
  await closedTime(server, site, peer);
}

/** The peer gets the same update in its live release, and does nothing but dump and run it. */
async function closedTime(server, site, peer) {
  const [closed, bare] = [[], []];
  const inPeer = (script) => `cd -P ${peer.root}/current; ${script}`;
  for (let run = 0; run < CLOSINGS; run++) {
    const update = newColumn(`column${run}`);
    await flushed(server, () => site.publish(update))();
    const watch = `/opt/siterun/test/bench/closed.py /var/lib/siterun/gates/${site.name}/lock`;
    const deploy = `siterun deploy ${site.name} --ref main`;
    closed.push(Number(await server.sh(`python3 ${watch} ${deploy}`)));

    await server.sh(inPeer(`${update}\nsync -f .`), { user: peer.user });
    const dump = `mariadb-dump -upeer -ppw --single-transaction peer | gzip >~/dump.gz`;
    const work = ['sh', '-ec', inPeer(`${dump}; ${DRUSH} deploy`)];
    bare.push((await measure(server, work, { user: peer.user })).seconds);
  }
  row('closed for a small update', secondsOf(median(closed)));
  const ratio = (median(closed) / median(bare)).toFixed(2);
  row(
    '  the update and its dump, run bare',
    `${secondsOf(median(bare))}; closed ${ratio}x as long`,
  );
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
