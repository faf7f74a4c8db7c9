// What 500,000 uploads add to jobs that have no business with them. The peer is the same site with none.
import { drupalProjectFolder } from '../support/drupal/download.ts';
import { deployOf, servedDrupal } from './applications.ts';
import { measureJob, race, row, secondsOf } from './measure.ts';

const FILES = 'web/sites/default/files';

/** Returns once they are older than any deploy's margin for coarse clocks. */
async function addUploads(server, site, folder) {
  await site.asOwner(`cd ${folder}; python3 /opt/siterun/test/bench/uploads.py`);
  await server.sh(`siterun fix ${site.name}; sync -f /var/www; sleep 3`);
  await site.asRoot(`getfacl ${folder}/month0/item0 | grep -q default:group:www-data`);
}

async function compare(label, contenders, options) {
  const [beside, alone] = await race(contenders, options);
  row(
    label,
    `${secondsOf(beside)}; with none ${secondsOf(alone)}; ${(beside / alone).toFixed(2)}x as long`,
  );
}

export async function uploads(server, startAnother) {
  await smallSites(server);
  const other = await startAnother({ shared: drupalProjectFolder });
  await realDrupal(server, other).finally(other.stop);
}

async function realDrupal(...servers) {
  const sites = await Promise.all(servers.map(servedDrupal));
  await addUploads(servers[0], sites[0], `shared/${FILES}`);
  const deploys = sites.map((site, index) => async () => {
    await site.publish();
    return deployOf(servers[index], site)();
  });
  await compare('a code-only deploy of Drupal', deploys, { warmUps: 3, runs: 7 });
  const steps = sites.map(
    (site, index) => () =>
      measureJob(servers[index], site, ['drush', site.name, '--', 'maint:get']),
  );
  await compare('a read-only Drush step', steps, { runs: 21 });
}

/** With nothing to build or update, the deploy is as short as one can be. */
async function smallSites(server) {
  const repository = await server.addRepository('small');
  await repository.commit('mkdir web; touch web/index.php');
  const before = () => repository.commit('date +%N >web/index.php');
  for (const layout of ['releases', 'in-place']) {
    const policy = {
      layout,
      git: { url: repository.url },
      permissions: { writable: [FILES], acl: true },
    };
    const sites = [await server.addSite(policy), await server.addSite(policy)];
    const folder = layout === 'releases' ? `shared/${FILES}` : FILES;
    const deploys = sites.map((site) => deployOf(server, site));
    for (const [index, site] of sites.entries()) {
      await site.asOwner(`mkdir -p ${folder}`);
      await deploys[index]();
    }
    await addUploads(server, sites[0], folder);
    await compare(`a site of one file, ${layout}`, deploys, { before, warmUps: 1, runs: 15 });
  }
}
