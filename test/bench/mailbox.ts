import { command, printed, scripts } from '../support/server.ts';
import { measureJob, median, row, secondsOf } from './measure.ts';

const RUNS = 7;

export async function mailbox(server) {
  const folder = '/var/spool/siterun/bench';
  const repository = await server.addRepository('bench');
  await repository.commit('for n in $(seq 200); do echo $n >$n.php; done');
  const site = await server.addSite({
    ...{ mailbox: folder, layout: 'releases', git: { url: repository.url } },
    ...scripts({ hello: 'echo hello' }),
  });
  await server.write('/tmp/job.json', JSON.stringify({ steps: [command('hello')] }));
  // It ends with the host.
  const handler = server.run(['siterun', 'mailbox', 'serve', site.name], { user: site.owner });
  await printed(handler, /serving/);

  for (const [label, args, before] of [
    [
      'a deploy of a one-file change',
      ['deploy', site.name, '--ref', 'main'],
      () => repository.commit('echo more >>1.php'),
    ],
    ['a job of one command', ['run', site.name, '/tmp/job.json'], () => undefined],
  ] as const) {
    const [ours, peers] = [[], []];
    for (let run = 0; run < RUNS; run++) {
      await before();
      ours.push((await measureJob(server, site, [...args, '--mailbox', folder])).seconds);
      await before();
      peers.push((await measureJob(server, site, args)).seconds);
    }
    const spread = (times) =>
      `${secondsOf(median(times))} (${secondsOf(Math.min(...times))} to ${secondsOf(Math.max(...times))})`;
    row(`${label}, by mailbox`, spread(ours));
    row('  peer: the same through sudo', spread(peers));
    row('  difference', secondsOf(median(ours) - median(peers)));
  }

  const pid = await server.sh(`pgrep -u ${site.owner} -f 'cli.cjs mailbox'`);
  const idle = await server.sh(`ticks() { cut -d' ' -f14,15 /proc/${pid}/stat | tr ' ' +; }
    before=$(($(ticks))); sleep 5; echo $((($(ticks) - before) * 1000 / $(getconf CLK_TCK)))
    grep VmRSS /proc/${pid}/status | tr -dc 0-9`);
  const [cpuMs, kilobytes] = idle.split('\n').map(Number);
  row('an idle handler', `${cpuMs} ms of CPU in 5 s, ${Math.round(kilobytes / 1024)} MB`);
}
