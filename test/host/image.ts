// The throwaway host's root file system: a minimal Debian, built once and cached. Its packages
// bring users and services of their own, which is why none is installed on the machine itself.
import { createHash } from 'node:crypto';
import { existsSync, mkdirSync, renameSync, rmSync } from 'node:fs';
import { homedir } from 'node:os';
import { dirname, join } from 'node:path';
import { execa } from 'execa';

const SUITE = 'trixie';
const PACKAGES = [
  ...['sudo', 'openssh-server', 'git', 'rsync', 'acl', 'logrotate', 'openssl', 'ca-certificates'],
  ...['tini', 'procps', 'iproute2', 'curl', 'python3-cryptography', 'systemd', 'dbus', 'keyutils'],
  ...['nginx-light', 'php-fpm', 'php-cli', 'php-mysql', 'composer', 'mariadb-server', 'wordpress'],
  ...['default-jre-headless', 'groovy', 'apache2', 'libapache2-mod-php', 'cron'],
  ...['sqlite3', 'php-sqlite3', 'php-xml', 'php-mbstring', 'php-gd', 'postgresql', 'php-pgsql'],
  ...['nodejs', 'patchelf', 'unzip', 'login'],
  // The benchmarks' peers.
  ...['ansible-core', 'capistrano'],
];
// Debian's Node, whose SIGUSR1 debugger the helper must not share. It is kept out of PATH, so that
// nothing in the host leans on it unnoticed.
export const OLD_NODE = '/opt/old-node/node';

export const cacheFolder = join(process.env.XDG_CACHE_HOME ?? join(homedir(), '.cache'), 'siterun');

const digest = createHash('sha256').update([SUITE, OLD_NODE, ...PACKAGES].join(' '));
export const imageFolder = join(cacheFolder, `image-${digest.digest('hex').slice(0, 12)}`);

const loud = execa({ stdio: ['ignore', 'inherit', 'inherit'] });

export async function ensureMmdebstrap() {
  if ((await execa({ reject: false })`mmdebstrap --version`).failed) {
    console.log('Installing on this machine: the Debian package mmdebstrap.');
    const apt = loud({ env: { DEBIAN_FRONTEND: 'noninteractive' } });
    await apt`apt-get update -qq`;
    await apt`apt-get install -qq -y --no-install-recommends mmdebstrap`;
  }
}

export async function ensureImage() {
  if (existsSync(imageFolder)) return;
  await ensureMmdebstrap();
  console.log(`Installing in ${imageFolder} only (about 1.7 GB, once):`);
  console.log(`  Debian ${SUITE} with ${PACKAGES.join(', ')}.`);
  const partial = `${imageFolder}.partial-${process.pid}`;
  const mirror = process.env.SITERUN_DEBIAN_MIRROR || [];
  mkdirSync(cacheFolder, { recursive: true, mode: 0o700 });
  try {
    await loud`unshare --mount --pid --fork --mount-proc mmdebstrap --quiet --mode=root
      --variant=apt --include=${PACKAGES.join(',')} ${SUITE} ${partial} ${mirror}`;
    mkdirSync(dirname(join(partial, OLD_NODE)));
    renameSync(join(partial, 'usr/bin/node'), join(partial, OLD_NODE));
    renameSync(partial, imageFolder);
  } finally {
    rmSync(partial, { recursive: true, force: true });
  }
}
