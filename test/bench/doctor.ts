// `siterun doctor` on a host with 300 sites, beside an earlier release on a host with the same sites.
import { existsSync, mkdirSync, renameSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { execa } from 'execa';
import { stringify } from 'yaml';
import { projectFolder, startHost } from '../support/host.ts';
import { cacheFolder } from '../support/image.ts';
import { equipServer } from '../support/server.ts';
import { makeKey } from '../support/signer.ts';
import { measure, median, peaksOf, row, secondsOf } from './measure.ts';

const PEER_COMMIT = '6f65fdd';
const SITES = 300;
const OUR_RUNS = 3;

const PROFILES = [
  { profile: 'drupal', docroot: 'web', folders: 'web/core web/sites/default/files vendor' },
  { profile: 'wordpress', docroot: '.', folders: 'wp-includes wp-content/uploads' },
  { profile: 'symfony', docroot: 'public', folders: 'public src var/cache vendor' },
  { profile: 'suexec', docroot: 'public_html', folders: 'public_html/images' },
  { profile: 'generic', docroot: '.', folders: 'assets' },
];

/** Builds the peer from this repository's history, once. Returns its folder. */
async function ensurePeer() {
  const folder = join(cacheFolder, `siterun-${PEER_COMMIT}`);
  if (existsSync(folder)) return folder;
  const git = execa({ cwd: projectFolder });
  if ((await git({ reject: false })`git cat-file -e ${`${PEER_COMMIT}^{commit}`}`).failed) {
    throw new Error(
      `The peer is siterun at commit ${PEER_COMMIT}, which this clone lacks. Use a full clone, or run: git fetch --unshallow`,
    );
  }
  console.log(`Building in ${folder} only (once): siterun at commit ${PEER_COMMIT}.`);
  const partial = `${folder}.partial-${process.pid}`;
  mkdirSync(partial, { recursive: true });
  try {
    await git`git -c tar.umask=022 archive ${PEER_COMMIT}`.pipe`tar -x -C ${partial}`;
    // That commit's build runs "npm ci" first.
    await execa({ cwd: partial })`npm run -s build`;
    renameSync(partial, folder);
  } finally {
    rmSync(partial, { recursive: true, force: true });
  }
  return folder;
}

/**
 * Five profiles in turn. Of the sites, a half fetch over ssh, a quarter over https and a quarter take
 * artifacts; a third have releases; a tenth have a group of three among their callers. Of those whose
 * PHP does not run as the owner, a third have a web user of their own, and the rest share www-data.
 */
function scriptForSite(number) {
  const name = `site${number}`;
  const { profile, docroot, folders } = PROFILES[number % PROFILES.length];
  const isHosted = profile === 'suexec';
  const ownWebUser = !isHosted && number % 3 === 1 ? `php-${name}` : undefined;
  const group = ownWebUser ?? 'www-data';
  const root = isHosted ? `/home/${name}/www` : `/var/www/${name}`;
  const layout = number % 3 === 0 ? 'releases' : 'in-place';
  const overSsh = `git@git.example.org:${name}.git`;
  const url = [overSsh, `https://git.example.org/${name}.git`, overSsh, undefined][number % 4];
  const policy = {
    version: 1,
    owner: name,
    group,
    root,
    profile,
    docroot,
    layout,
    callers: number % 10 === 0 ? ['jenkins', '%deployers'] : ['jenkins'],
    keys: [{ name: 'pipeline', publicKey: makeKey().publicKey }],
    git: url && { url },
    deploy: { health: { url: 'http://127.0.0.1/', host: `${name}.example.org` } },
  };
  const code = layout === 'releases' ? 'releases/20260101000000' : '.';
  return `
    useradd --create-home --shell /bin/false ${name}; chmod 711 /home/${name}
    ${ownWebUser ? `useradd --system --user-group ${ownWebUser}` : ''}
    mkdir -p /home/${name}/.ssh ${root}/${code}; cp /tmp/known_hosts /home/${name}/.ssh
    cd ${root}/${code}; mkdir -p ${folders}; touch README.md composer.json ${docroot}/index.php
    ${layout === 'releases' ? `mkdir ${root}/shared; ln -s ${code} ${root}/current` : ''}
    chown -R ${name}: /home/${name}
    ${isHosted ? '' : `chown -R ${name}:${group} ${root}; chmod 2750 ${root}`}
    cat >/etc/siterun/sites/${name}.yaml <<'POLICY'\n${stringify(policy)}POLICY`;
}

async function addSites(server, count) {
  await server.write('/tmp/known_hosts', `git.example.org ${makeKey().publicKey}\n`);
  const sites = Array.from({ length: count }, (_, index) => scriptForSite(index + 1));
  await server.write('/tmp/sites.sh', sites.join('\n'));
  await server.sh(`
    groupadd deployers
    for user in ana ben cem; do useradd --create-home --groups deployers $user; done
    chmod o= /home/*
    source /tmp/sites.sh
    siterun apply`);
}

/** A doctor that passed over a site, or stopped at an error, would be quick for no good reason. */
async function timeDoctor(server, options) {
  const command = ['sh', '-c', 'exec siterun doctor --json >/tmp/report.json'];
  const figures = await measure(server, command, options);
  const { sites, unchecked } = JSON.parse(await server.read('/tmp/report.json'));
  if (sites.length !== SITES || unchecked.length > 0)
    throw new Error(`doctor examined ${sites.length} sites. Not checked: ${unchecked.join('; ')}`);
  return figures;
}

export async function doctor(server) {
  const peer = await startHost({ storage: 'disk', node: 'debian', shared: await ensurePeer() });
  try {
    await equipServer(peer, '/mnt/shared/bin/siterun');
    await Promise.all([addSites(server, SITES), addSites(peer, SITES)]);

    // The peer takes about a minute, so it runs once, between our first run and the others.
    const runs = [await timeDoctor(server)];
    const theirs = await timeDoctor(peer);
    while (runs.length < OUR_RUNS) runs.push(await timeDoctor(server));

    for (const [label, field] of [
      ['CPU time', 'cpuSeconds'],
      ['wall time', 'seconds'],
    ]) {
      const ours = median(runs.map((run) => run[field]));
      const ratio = (theirs[field] / ours).toFixed(2);
      row(`doctor on ${SITES} sites, ${label}`, secondsOf(ours));
      row(`  siterun at ${PEER_COMMIT}`, `${secondsOf(theirs[field])}; now ${ratio}x as fast`);
    }
    row('peak memory', peaksOf(await timeDoctor(server, { memory: true }), ['cli', 'helper']));
  } finally {
    await peer.stop();
  }
}
