// What a virtual machine is made of. QEMU and the kernel are only unpacked into the cache, never
// installed, so no package's script runs and this machine gains no user, service or boot entry.
import { createHash } from 'node:crypto';
import { existsSync, readFileSync, renameSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { execa } from 'execa';
import { cacheFolder, ensureImage, ensureMmdebstrap, imageFolder } from '../support/image.ts';

const SUITE = 'bookworm';
const PACKAGES = ['qemu-system-x86', 'linux-image-cloud-amd64', 'busybox-static', 'e2fsprogs'];
const INIT = join(import.meta.dirname, 'initramfs.sh');
const loud = execa({ stdio: ['ignore', 'inherit', 'inherit'] });

const toolsFolder = cached('vm-tools', SUITE, ...PACKAGES);
export const rootDisk = cached('vm-disk', imageFolder);
export const bootFolder = cached('vm-boot', toolsFolder, readFileSync(INIT, 'utf8'));
export const inTools = (path) => join(toolsFolder, path);

export async function setup() {
  if (process.arch !== 'x64') throw new Error('The virtual machine needs an x86-64 machine.');
  await ensureImage();
  await buildOnce(toolsFolder, unpackTools);
  await buildOnce(bootFolder, makeBootFiles);
  await buildOnce(rootDisk, (partial) => {
    console.log(`Copying the throwaway host's Debian to the disk ${rootDisk} (1.7 GB, once).`);
    return makeDisk(partial, imageFolder, '4G');
  });
}

/** The command that runs an unpacked program on its own libraries, whatever this machine's are. */
export function tool(path) {
  const libraries = ['lib/x86_64-linux-gnu', 'usr/lib/x86_64-linux-gnu'].map(inTools);
  const loader = join(libraries[0], 'ld-linux-x86-64.so.2');
  return [loader, '--library-path', libraries.join(':'), inTools(path)];
}

export async function makeDisk(file, folder, size) {
  const env = { MKE2FS_CONFIG: inTools('etc/mke2fs.conf') };
  await execa({
    env,
  })`${tool('sbin/mke2fs')} -q -t ext4 -O ^has_journal -d ${folder} ${file} ${size}`;
}

async function unpackTools(partial) {
  await ensureMmdebstrap();
  console.log(`Unpacking in ${toolsFolder} only (about 350 MB, once):`);
  console.log(`  Debian ${SUITE}'s ${PACKAGES.join(', ')}, and what they depend on.`);
  const mirror = process.env.SITERUN_DEBIAN_MIRROR || [];
  await loud`unshare --mount --pid --fork --mount-proc mmdebstrap --quiet --mode=root
    --variant=extract --include=${PACKAGES.join(',')} ${SUITE} ${partial} ${mirror}`;
}

/** The kernel, and an initramfs with the drivers for QEMU's disks and serial port. */
async function makeBootFiles(partial) {
  const script = `
    mkdir -p "$1/tree/bin" "$1/tree/modules"; cd "$1/tree"
    cp "$2"/boot/vmlinuz-* ../kernel
    cp "$2/bin/busybox" bin/
    find "$2/lib/modules" -name 'virtio*.ko' -exec cp -t modules {} +
    install -m 755 "$3" init
    find . | bin/busybox cpio -o -H newc >../initramfs
    cd ..; rm -r tree`;
  await execa`sh -euc ${script} sh ${partial} ${toolsFolder} ${INIT}`;
}

function cached(name, ...inputs) {
  const digest = createHash('sha256').update(inputs.join(' ')).digest('hex');
  return join(cacheFolder, `${name}-${digest.slice(0, 12)}`);
}

async function buildOnce(path, build) {
  if (existsSync(path)) return;
  const partial = `${path}.partial-${process.pid}`;
  try {
    await build(partial);
    renameSync(partial, path);
  } finally {
    rmSync(partial, { recursive: true, force: true });
  }
}
