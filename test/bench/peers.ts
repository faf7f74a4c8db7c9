// siterun beside the tools that people deploy with, each timed whole and started by jenkins.
import { command } from '../support/server.ts';
import { capistrano } from './capistrano.ts';
import { asJenkins, compare, measure, measureJob, race, row, secondsOf } from './measure.ts';

/** What siterun is there to replace: the agent may do anything as the owner. */
async function playbook(server, { owner }, task) {
  await server.write(`/etc/sudoers.d/peer-${owner}`, `jenkins ALL=(${owner}) NOPASSWD: ALL\n`, {
    mode: '440',
  });
  const tasks = [
    {
      ...task,
      become: true,
      become_user: owner,
      vars: { ansible_remote_tmp: `/tmp/ansible-${owner}` },
    },
  ];
  await server.write(
    `/home/jenkins/${owner}.yml`,
    JSON.stringify([{ hosts: 'localhost', gather_facts: false, tasks }]),
  );
  return asJenkins(server, `ansible-playbook ${owner}.yml </dev/null 2>/dev/null`);
}

async function emptyJob(server) {
  const site = await server.addSite({ commands: { nothing: ['true'] } });
  await server.write('/tmp/job.json', JSON.stringify({ steps: [command('nothing')] }));
  return { site, run: () => measureJob(server, site, ['run', site.name, '/tmp/job.json']) };
}

export async function start(server) {
  const { site, run } = await emptyJob(server);
  // The installed command, less the line that starts the helper beside the CLI.
  await server.sh(
    `sed '/then start_helper/d' /usr/local/bin/siterun | install /dev/stdin /opt/late`,
  );
  const late = () =>
    measure(server, ['/opt/late', 'run', site.name, '/tmp/job.json'], {
      user: 'jenkins',
      env: { SITERUN_KEY_FILE: site.keyFile },
    });
  const [ours, inTurn, ansible, node] = await race(
    [
      run,
      late,
      await playbook(server, site, { command: 'true' }),
      asJenkins(server, '/usr/local/libexec/siterun/node /dev/null'),
    ],
    { runs: 31 },
  );
  row('a job that runs true', secondsOf(ours));
  compare('Ansible, one local become task', ansible, ours);
  compare('the same, with the helper started late', inTurn, ours);
  row('  one start of a bare Node', secondsOf(node));
}

/** A repository of 25,000 files and folders, and a function that commits a change to ten files. */
async function largeRepository(server) {
  const repository = await server.addRepository('large');
  await repository.commit(`python3 /opt/siterun/test/bench/drupal-tree.py 74000; rm -r web/sites/default/files
    python3 -c "import pathlib; [p.write_text(str(p) * 30) for p in pathlib.Path('.').glob('[vw]*/**/*.php')]"`);
  await repository.sh(`git -C ${repository.url} gc -q`);
  await server.sh("git config --system safe.directory '*'");
  row('entries', await repository.sh('find . -name .git -prune -o -print | wc -l'));
  const change = async () => {
    await repository.commit(
      'for file in web/core/part0/group0/item[01]/*; do date +%N >>$file; done',
    );
    await server.sh('sync -f /var/www');
  };
  return { git: { url: repository.url }, change };
}

export async function deploys(server) {
  const { git, change } = await largeRepository(server);
  const deployer = async (fields) => {
    const site = await server.addSite({ git, ...fields });
    return () => measureJob(server, site, ['deploy', site.name, '--ref', 'main']);
  };

  const [theirs, bare] = [await server.addSite(), await server.addSite()];
  await playbook(server, bare, {});
  await bare.asOwner(`git clone -q ${git.url} .`);
  const inPlace = [
    await deployer({}),
    await playbook(server, theirs, { git: { repo: git.url, dest: theirs.root, version: 'main' } }),
    asJenkins(server, `sudo -u ${bare.owner} git -C ${bare.root} pull -q`),
  ];
  const [ours, ansible, pull] = await race(inPlace, { before: change, warmUps: 2 });
  row('one new commit, in place', secondsOf(ours));
  compare("Ansible's git task", ansible, ours);
  compare('the floor: sudo -u OWNER git pull', pull, ours);

  // With keep: 2, each timed deploy also prunes a release.
  const asRelease = [
    await deployer({ layout: 'releases', deploy: { keep: 2 } }),
    (await capistrano(server, git.url)).deploy,
  ];
  const [release, cap] = await race(asRelease, { before: change, warmUps: 4 });
  row('one new commit, as a new release', secondsOf(release));
  compare('Capistrano over loopback ssh', cap, release);
}

/** 999 more sites that `apply` has set up, and 100,000 past jobs in the log of the one that is timed. */
async function crowdedJob(server, settings) {
  await server.write('/etc/siterun/siterun.yaml', settings);
  const { site, run } = await emptyJob(server);
  await run();
  await server.sh(`for n in $(seq 999); do
      sed 's|^root: .*|root: /var/www/other'$n'|' ${site.policyFile} >/etc/siterun/sites/other$n.yaml
      touch /var/lib/siterun/{locks/other$n.lock,replay/other$n.json} /var/log/siterun/other$n.jsonl
    done
    siterun apply
    log=/var/log/siterun/${site.name}.jsonl; yes "$(cat $log)" | head -200000 >/tmp/log; cat /tmp/log >$log; sync -f $log`);
  return run;
}

export async function crowd(server, startAnother) {
  const others = [await startAnother(), await startAnother()];
  try {
    const jobs = await Promise.all([
      emptyJob(server).then(({ run }) => run),
      crowdedJob(others[0], ''),
      crowdedJob(others[1], 'joinRules: false'),
    ]);
    const [empty, crowded, apart] = await race(jobs, { runs: 101 });
    const beside = (time) => `${secondsOf(time)}; ${Math.round((time / empty - 1) * 100)}% longer`;
    row('a job on an empty host', secondsOf(empty));
    row('  1,000 sites, 100,000 past jobs', beside(crowded));
    row('  the same, with joinRules: false', beside(apart));
  } finally {
    for (const other of others) await other.stop();
  }
}
