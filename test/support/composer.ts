// Downloads with Composer, once. The image's own Composer and PHP do it, since this machine may have
// neither and a throwaway host has no network.
import { createHash } from 'node:crypto';
import * as fs from 'node:fs';
import { join } from 'node:path';
import { execa } from 'execa';
import { cacheFolder, imageFolder } from './image.ts';

// The image is lent this machine's name servers and certificates, and stays as it is.
const IN_IMAGE = `set -eu
  image=$1 folder=$2 script=$3
  for path in /dev /etc/resolv.conf /etc/hosts /etc/ssl/certs/ca-certificates.crt; do
    if [ -e $path ] && [ -e "$image$path" ]; then mount --rbind $path "$image$path"; fi
  done
  mount -t tmpfs tmp "$image/tmp"
  mount --bind "$folder" "$image/mnt"
  chroot "$image" env HOME=/tmp COMPOSER_HOME=/tmp/composer COMPOSER_ALLOW_SUPERUSER=1 \\
    COMPOSER_NO_INTERACTION=1 sh -euc "cd /mnt; $script"`;

/** A folder in the cache that starts with `files`, and in which `script` has then run. */
export function downloadOf(name, files, script) {
  const digest = createHash('sha256')
    .update(JSON.stringify([files, script]))
    .digest('hex');
  const folder = join(cacheFolder, `${name}-${digest.slice(0, 12)}`);

  async function ensure() {
    if (fs.existsSync(folder)) return;
    console.log(`Installing in ${folder} only (once), from Composer.`);
    const partial = `${folder}.partial-${process.pid}`;
    try {
      for (const [path, text] of Object.entries(files)) {
        fs.mkdirSync(join(partial, path, '..'), { recursive: true });
        fs.writeFileSync(join(partial, path), text);
      }
      await execa(
        'unshare',
        ['--mount', 'sh', '-c', IN_IMAGE, 'sh', imageFolder, partial, script],
        {
          stdio: ['ignore', 'inherit', 'inherit'],
        },
      );
      // Some archives unpack with mode 0600.
      await execa`chmod -R a+rX ${partial}`;
      fs.renameSync(partial, folder);
    } finally {
      fs.rmSync(partial, { recursive: true, force: true });
    }
  }
  return { folder, ensure };
}
