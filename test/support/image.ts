// The throwaway hosts' root file systems: minimal Debians, built once and cached. Their packages
// bring users and services of their own, which is why none is installed on the machine itself.
import { createHash } from 'node:crypto';
import { existsSync, mkdirSync, renameSync, rmSync } from 'node:fs';
import { homedir } from 'node:os';
import { join } from 'node:path';
import { execa } from 'execa';

export const cacheFolder = join(process.env.XDG_CACHE_HOME ?? join(homedir(), '.cache'), 'siterun');

const BASICS = 'nodejs npm sudo git rsync acl keyutils tini procps iproute2 login';

export const DEBIAN_13 = imageOf('trixie', '2 GB', [
  BASICS,
  'sudo-rs openssh-server logrotate openssl ca-certificates curl python3-cryptography systemd dbus',
  'nginx-light php-fpm php-cli php-mysql composer mariadb-server wordpress',
  'default-jre-headless groovy apache2 libapache2-mod-php cron',
  'sqlite3 php-sqlite3 php-xml php-mbstring php-gd postgresql php-pgsql patchelf unzip',
  'git-lfs redis-server php-redis patch',
  'rust-coreutils ansible-core python3-apt',
  // What builds, checks and reads the packages.
  'lintian rpm man-db bash-completion zsh fish',
  // A peer in the benchmarks.
  'capistrano',
]);
/** For its Node 18, the oldest that siterun runs on. */
export const DEBIAN_12 = imageOf('bookworm', '0.5 GB', [BASICS, 'mount']);

export const imageFolder = DEBIAN_13.folder;

function imageOf(suite, size, lines) {
  const packages = lines.join(' ').split(' ');
  const digest = createHash('sha256')
    .update([suite, ...packages].join(' '))
    .digest('hex');
  return { suite, size, packages, folder: join(cacheFolder, `image-${digest.slice(0, 12)}`) };
}

const loud = execa({ stdio: ['ignore', 'inherit', 'inherit'] });

export async function ensureMmdebstrap() {
  if ((await execa({ reject: false })`mmdebstrap --version`).failed) {
    console.log('Installing on this machine: the Debian package mmdebstrap.');
    const apt = loud({ env: { DEBIAN_FRONTEND: 'noninteractive' } });
    await apt`apt-get update -qq`;
    await apt`apt-get install -qq -y --no-install-recommends mmdebstrap`;
  }
}

export async function ensureImage({ suite, size, packages, folder } = DEBIAN_13) {
  if (existsSync(folder)) return;
  await ensureMmdebstrap();
  console.log(`Installing in ${folder} only (about ${size}, once):`);
  console.log(`  Debian ${suite} with ${packages.join(', ')}.`);
  const partial = `${folder}.partial-${process.pid}`;
  const mirror = process.env.SITERUN_DEBIAN_MIRROR || [];
  mkdirSync(cacheFolder, { recursive: true, mode: 0o700 });
  try {
    await loud`unshare --mount --pid --fork --mount-proc mmdebstrap --quiet --mode=root
      --variant=apt --include=${packages.join(',')} ${suite} ${partial} ${mirror}`;
    renameSync(partial, folder);
  } finally {
    rmSync(partial, { recursive: true, force: true });
  }
}

/**
 * A layer with the Node that runs the tests. Debian's takes up to five times as long to start, and a
 * job starts three, so a host has this one in its place unless it asks otherwise.
 */
export const quickNode = join(cacheFolder, `node-${process.version}`);

export async function ensureQuickNode() {
  if (existsSync(quickNode)) return;
  // One that needs libraries of its own would not start in the image.
  const { stdout } = await execa({ reject: false })`ldd ${process.execPath}`;
  if (/libnode|libuv|libssl|libicu/.test(stdout)) return;
  const partial = `${quickNode}.partial-${process.pid}`;
  await execa`install -D ${process.execPath} ${partial}/usr/bin/node`;
  renameSync(partial, quickNode);
}
