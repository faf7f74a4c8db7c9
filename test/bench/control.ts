import { command, outcomeOf, scripts } from '../support/server.ts';
import { measure, measureJob, peaksOf, row, secondsOf } from './measure.ts';

const OURS = ['cli', 'helper', 'worker'];
const jobFile = (server, step) => server.write('/tmp/job.json', JSON.stringify({ steps: [step] }));

export async function output(server) {
  const flood = `yes ${'x'.repeat(79)} | head -c 1000000000`;
  const site = await server.addSite(scripts({ flood }));
  await jobFile(server, command('flood'));
  const ours = await measureJob(server, site, ['run', site.name, '/tmp/job.json'], {
    memory: true,
  });
  const peer = await measure(server, ['sh', '-c', `sudo -u ${site.owner} sh -c '${flood}' | cat`], {
    memory: true,
  });
  row('a step prints 1 GB', `${secondsOf(ours.seconds)}; ${peaksOf(ours, OURS)}`);
  row(
    '  peer: sudo -u OWNER, through a pipe',
    `${secondsOf(peer.seconds)}; ${peaksOf(peer, ['sudo'])}`,
  );
}

export async function artifact(server) {
  const site = await server.addSite();
  await jobFile(server, { type: 'artifact' });
  await server.sh(`mkdir -p /srv/build/small /srv/peer; cd /srv/build; chown ${site.owner} /srv/peer
    head -c 800M /dev/urandom >large; head -c 200M /dev/urandom | split -b 10K -a 4 - small/`);
  const args = ['run', site.name, '/tmp/job.json', '--artifact', '/srv/build'];
  const ours = await measureJob(server, site, args, { memory: true });
  const pipe = `tar -C /srv/build -c . | sudo -u ${site.owner} tar -C /srv/peer -x`;
  const peer = await measure(server, ['sh', '-c', pipe], { memory: true });
  await server.sh(`diff -r /srv/build ${site.root}`);
  row(
    'an artifact of 1 GB in 20,481 files',
    `${secondsOf(ours.seconds)}; ${peaksOf(ours, [...OURS, 'rsync'])}`,
  );
  row('  peer: tar | sudo -u OWNER tar', `${secondsOf(peer.seconds)}; ${peaksOf(peer, ['tar'])}`);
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
