import { command, outcomeOf, scripts } from '../support/server.ts';
import { compare, measure, measureJob, peaksOf, race, row, secondsOf } from './measure.ts';

const OURS = ['cli', 'helper', 'worker'];
const jobFile = (server, step) => server.write('/tmp/job.json', JSON.stringify({ steps: [step] }));

export async function output(server) {
  const flood = `yes ${'x'.repeat(79)} | head -c 1000000000`;
  const site = await server.addSite(scripts({ flood }));
  await jobFile(server, command('flood'));
  const ours = (options) => measureJob(server, site, ['run', site.name, '/tmp/job.json'], options);
  const peer = () => measure(server, ['sh', '-c', `sudo -u ${site.owner} sh -c '${flood}' | cat`]);

  const [oursTime, peerTime] = await race([ours, peer]);
  const peaks = peaksOf(await ours({ memory: true }), OURS);
  row('a step prints 1 GB', `${secondsOf(oursTime)}; ${peaks}`);
  compare('peer: sudo -u OWNER, through a pipe', peerTime, oursTime);
}

export async function artifact(server) {
  const site = await server.addSite();
  const released = await server.addSite({ layout: 'releases' });
  await jobFile(server, { type: 'artifact' });
  await server.sh(`mkdir -p /srv/build/small /srv/peer; cd /srv/build; chown ${site.owner} /srv/peer
    head -c 800M /dev/urandom >large; head -c 200M /dev/urandom | split -b 10K -a 4 - small/`);
  const send = (to, args) => (options) =>
    measureJob(server, to, [...args, '--artifact', '/srv/build'], options);
  const inPlace = send(site, ['run', site.name, '/tmp/job.json']);
  const asRelease = send(released, ['deploy', released.name]);
  const untar = `tar -C /srv/build -c . | sudo -u ${site.owner} tar -C /srv/peer -x`;
  const peer = () => measure(server, ['sh', '-c', untar]);
  // Each run starts with nothing at any destination, and nothing that waits to be written.
  const before = () =>
    server.sh(`find ${site.root} ${released.root} /srv/peer -mindepth 1 -delete
      rm -f ${released.work}/*.json; runuser -u ${released.owner} mkdir ${released.root}/releases; sync`);

  async function peaksFor(job, folder) {
    await before();
    const peaks = peaksOf(await job({ memory: true }), OURS);
    await server.sh(`diff -r -x REVISION /srv/build ${folder}`);
    return peaks;
  }

  const [inPlaceTime, peerTime, releaseTime] = await race([inPlace, peer, asRelease], {
    runs: 3,
    before,
  });
  const releasePeaks = await peaksFor(asRelease, `${released.root}/current/`);
  const inPlacePeaks = await peaksFor(inPlace, site.root);
  row('an artifact of 1 GB in 20,481 files', `${secondsOf(inPlaceTime)}; ${inPlacePeaks}`);
  compare('peer: tar | sudo -u OWNER tar', peerTime, inPlaceTime);
  row('the same, as a release', `${secondsOf(releaseTime)}; ${releasePeaks}`);
  compare('peer: the same, which flushes nothing', peerTime, releaseTime);

  // A site that has code is compared and written by rsync, which is slower.
  await server.sh(`find ${site.root} -type f -exec truncate -s -1 {} +; sync`);
  const overLiveCode = await inPlace();
  row('in place, replacing every file (one run)', secondsOf(overLiveCode.seconds));
  compare('peer: the same, into an empty folder', peerTime, overLiveCode.seconds);
}

export async function cancel(server) {
  const stubborn = `trap '' TERM; (setsid sleep 900 &); touch started; sleep 901`;
  const site = await server.addSite(scripts({ stubborn, polite: 'touch started; sleep 900' }));
  const left = async () => (await server.run(['pgrep', '-c', '-u', site.owner])).stdout;
  for (const [label, name, first] of [
    ['cancel: children that obey TERM', 'polite', ':'],
    ['cancel: they ignore TERM and call setsid', 'stubborn', ':'],
    [
      'cancel: and the worker is suspended',
      'stubborn',
      `pkill -STOP -u ${site.owner} -f worker.cjs`,
    ],
  ]) {
    const running = site.helper({ stdin: 'pipe' });
    running.stdin.write(`${site.sign({ steps: [command(name)] })}\n`);
    await server.until(`rm ${site.root}/started && ${first}`);
    const start = performance.now();
    running.stdin.write('cancel\n');
    const { status } = outcomeOf(await running);
    row(
      label,
      `${secondsOf((performance.now() - start) / 1000)}; ${status}, ${await left()} processes left`,
    );
  }
  await site.asRoot(`sudo -u ${site.owner} sh -c "${stubborn}" >/dev/null 2>&1 &
    until [ -e started ]; do sleep 0.1; done; kill -TERM $!; sleep 10`);
  row('  peer: TERM to sudo -u OWNER', `${await left()} processes left after 10 s`);
}
