/** Times a command inside the host. Watching memory costs time, so a run does one or the other. */
export async function measure(
  server,
  command,
  { memory = false, user = undefined, env = {} } = {},
) {
  const flags = memory ? ['--memory'] : [];
  const script = '/opt/siterun/test/bench/measure.py';
  const result = await server.run(['python3', script, ...flags, ...command], { user, env });
  if (result.failed) throw new Error(`${command.join(' ')}\n${result.stderr}`);
  return JSON.parse(result.stdout);
}

/** As jenkins, from the start of the CLI to its end. */
export const measureJob = (server, site, args, options) =>
  measure(server, ['siterun', ...args], {
    user: 'jenkins',
    env: { SITERUN_KEY_FILE: site.keyFile },
    ...options,
  });

export const asJenkins = (server, script) => () =>
  measure(server, ['sh', '-ec', `cd; ${script}`], { user: 'jenkins' });

export const median = (numbers) =>
  numbers.toSorted((a, b) => a - b)[Math.floor(numbers.length / 2)];

export const row = (label, text) => console.log(`${label.padEnd(46)}${text}`);
export const secondsOf = (seconds) => `${seconds.toFixed(2)} s`;
export const peaksOf = ({ peaks }, names) =>
  names.map((name) => `${name} ${peaks[name]} MB`).join(', ');
export const compare = (label, peer, ours) =>
  row(`  ${label}`, `${secondsOf(peer)}; siterun is ${(peer / ours).toFixed(2)}x as fast`);

/** Alternates the contenders, so that they share the machine's moods. Returns their medians. */
export async function race(contenders, { runs = 5, warmUps = 0, before = async () => {} } = {}) {
  const times = contenders.map(() => []);
  for (let run = 0; run < warmUps + runs; run++) {
    for (const [index, contender] of contenders.entries()) {
      await before();
      times[index].push((await contender()).seconds);
    }
  }
  return times.map((all) => median(all.slice(warmUps)));
}
