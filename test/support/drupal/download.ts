// Drupal, from Composer, downloaded once and cached. The image's own Composer and PHP do it, since
// this machine may have neither and a throwaway host has no network.
import { createHash } from 'node:crypto';
import * as fs from 'node:fs';
import { join } from 'node:path';
import { execa } from 'execa';
import { cacheFolder, imageFolder } from '../image.ts';

/** "npm run test:drush" sets this. Without it, the tests use a stand-in for Drush. */
export const usesRealDrush = process.env.SITERUN_TEST_DRUSH === 'real';

const manifest = JSON.parse(
  fs.readFileSync(join(import.meta.dirname, '../../fixtures/drupal/composer.json'), 'utf8'),
);
if (usesRealDrush) manifest.require['drush/drush'] = '^13';

const digest = createHash('sha256').update(JSON.stringify(manifest)).digest('hex');
export const drupalFolder = join(cacheFolder, `drupal-${digest.slice(0, 12)}`);

// The image is lent this machine's name servers and certificates, and stays as it is.
const INSTALL = `set -eu
  image=$1 project=$2
  for path in /dev /etc/resolv.conf /etc/hosts /etc/ssl/certs/ca-certificates.crt; do
    if [ -e $path ] && [ -e "$image$path" ]; then mount --rbind $path "$image$path"; fi
  done
  mount -t tmpfs tmp "$image/tmp"
  mount --bind "$project" "$image/mnt"
  chroot "$image" env HOME=/tmp COMPOSER_HOME=/tmp/composer COMPOSER_ALLOW_SUPERUSER=1 \\
    composer update --working-dir=/mnt --no-dev --no-audit --no-interaction --no-progress --quiet
  cd "$project/web/core"
  rm -rf tests modules/*/tests profiles/tests profiles/demo_umami`;

export async function ensureDrupal() {
  if (fs.existsSync(drupalFolder)) return;
  const packages = Object.keys(manifest.require).join(', ');
  console.log(`Installing in ${drupalFolder} only (once): ${packages}, from Composer.`);
  const partial = `${drupalFolder}.partial-${process.pid}`;
  try {
    fs.mkdirSync(partial);
    fs.writeFileSync(join(partial, 'composer.json'), JSON.stringify(manifest, undefined, 2));
    await execa('unshare', ['--mount', 'sh', '-c', INSTALL, 'sh', imageFolder, partial], {
      stdio: ['ignore', 'inherit', 'inherit'],
    });
    // Some archives unpack with mode 0600.
    await execa`chmod -R a+rX ${partial}`;
    fs.renameSync(partial, drupalFolder);
  } finally {
    fs.rmSync(partial, { recursive: true, force: true });
  }
}
