// npm run demo. It checks each thing that it shows, and exits 1 if one is not so.
import assert from 'node:assert/strict';
import { example, onBranch, runJenkinsfile } from '../integration/jenkins/runner.ts';
import { drupalFolder } from '../support/drupal/download.ts';
import {
  FAIL,
  LOSE_ENTRIES,
  newColumn,
  newHookClass,
  setUpDrupal,
} from '../support/drupal/site.ts';
import { setup } from '../support/global-setup.ts';
import { HELPER, startServer } from '../support/server.ts';

const heading = (text) => console.log(`\n== ${text}`);

await setup();
heading('Starting a throwaway host with the owners alpha and beta, and the user jenkins');
const server = await startServer({ shared: drupalFolder });
try {
  console.log('Installing Drupal on MariaDB behind nginx and PHP-FPM, with a stand-in for Drush');
  const alpha = await setUpDrupal(server);
  await alpha.set('deploy.composer=true');
  const beta = await server.addSite({ callers: ['dev'] }, 'beta');

  /** Shows a command as jenkins types it, and what it prints. */
  async function asJenkins(script, exitCode = 0) {
    console.log(`jenkins$ ${script}`);
    const options = { user: 'jenkins', env: { SITERUN_KEY_FILE: alpha.keyFile }, all: true };
    const result = await server.run(['sh', '-c', `cd; ${script}`], options);
    console.log(result.all);
    assert.equal(result.exitCode, exitCode);
    return result.all;
  }
  assert.match(await asJenkins('sudo -n -l | tail -1'), new RegExp(`${HELPER} run alpha$`));

  const totals = { requests: 0, failed: 0, writes: 0, lost: 0 };
  const describe = ({ requests, failed, writes, lost }) =>
    `${failed} failed requests of ${requests}, ${lost} lost writes of ${writes}`;

  async function deploy(what, change) {
    await alpha.publish(change);
    const built = await alpha.repository.sh('git rev-parse HEAD');
    heading(`Deploying ${what} with jenkins/examples/drupal/Jenkinsfile, among four visitors`);
    const { result, requests, failures, saved, lost, slowestMs } = await alpha.underTraffic(() =>
      runJenkinsfile(server, {
        jenkinsfile: example('drupal'),
        credentials: { 'alpha-deploy': { type: 'file', secret: alpha.key.pem } },
        onLine: console.log,
        ...onBranch('main', built),
      }),
    );
    const counts = { requests, failed: failures.length, writes: saved.length, lost: lost.length };
    for (const name of Object.keys(totals)) totals[name] += counts[name];
    for (const failure of failures) console.log(`Failed: ${failure}`);
    const [page] = /Edition .* entries\./.exec(await alpha.page());
    console.log(`The site says: ${page}`);
    console.log(
      `Visitors: ${describe(counts)}. The longest wait was ${(slowestMs / 1000).toFixed(1)} s.`,
    );
    return `${result.result} ${page}`;
  }
  assert.match(
    await deploy(
      'a hook and a database update',
      `${newHookClass('Banner')}\n${newColumn('stars')}`,
    ),
    /^SUCCESS Edition 2 /,
  );
  assert.match(
    await deploy(
      'an update that empties a table and then fails',
      newColumn('half', LOSE_ENTRIES + FAIL),
    ),
    /^FAILURE Edition 2 /,
  );
  await asJenkins('siterun status alpha');

  heading("The files are the owner's, and jenkins cannot read them");
  console.log(
    await alpha.asRoot(
      "cd current; stat -Lc '%A %U:%G %n' web/index.php web/sites/default/{settings.php,files}",
    ),
  );
  await asJenkins('cat /var/www/alpha/current/web/sites/default/settings.php', 1);
  await asJenkins('siterun check alpha');

  heading('A replayed job is refused');
  await asJenkins(
    "echo 'steps: [{ type: status }]' >job.yaml; siterun sign alpha job.yaml >signed.json; siterun submit signed.json",
  );
  assert.match(await asJenkins('siterun submit signed.json', 77), /JOB_REPLAYED/);

  heading('So is one whose steps were changed after signing');
  const envelope = JSON.parse(
    await server.sh(`siterun sign alpha ~/job.yaml --key ${alpha.keyFile}`, { user: 'jenkins' }),
  );
  const changed = {
    ...JSON.parse(atob(envelope.payload)),
    steps: [{ type: 'reload', name: 'php' }],
  };
  await server.write(
    '/home/jenkins/tampered.json',
    JSON.stringify({ ...envelope, payload: btoa(JSON.stringify(changed)) }),
  );
  assert.match(await asJenkins('siterun submit tampered.json', 77), /SIGNATURE_INVALID/);

  heading(
    "So is a job for the neighbour's site: by sudo, and were jenkins its caller too, by the key",
  );
  assert.match(await asJenkins('siterun fix beta', 77), /SUDO_REFUSED/);
  await beta.setPolicy({ callers: ['jenkins'] });
  await server.sh('siterun apply beta');
  assert.match(await asJenkins('siterun fix beta', 77), /SIGNATURE_INVALID/);

  heading('The audit log');
  console.log(await server.sh('siterun log alpha'));

  heading(`In all: ${describe(totals)}`);
  assert.deepEqual([totals.failed, totals.lost], [0, 0]);
} finally {
  await server.stop();
}
heading('The host is gone, with its users and sudoers rules');
