// The .deb, the .rpm and the tarball. They are made in a throwaway host, which has the tools.
import { createHash } from 'node:crypto';
import * as fs from 'node:fs';
import { join } from 'node:path';
import { globSync } from 'tinyglobby';
import packageJson from '../../package.json' with { type: 'json' };
import { projectFolder, startHost } from './host.ts';
import { cacheFolder } from './image.ts';

export const VERSION = packageJson.version;
export const DEB = `siterun_${VERSION}_all.deb`;
export const RPM = `siterun-${VERSION}-1.noarch.rpm`;
export const TARBALL = `siterun-${VERSION}.tar.gz`;

/** "npm run package" without its build, since a host cannot write to the checkout. */
export const PACKAGE = 'cd /opt/siterun; node --import tsx scripts/package/main.ts';

const INPUTS = ['{bin,dist,docs,jenkins,packaging,scripts}/**', '*.md', 'LICENSE', 'package.json'];
const DAY_MS = 24 * 3600 * 1000;

/** Copies the three packages into a directory of a host. */
export async function copyPackages(host, folder = '/srv/packages') {
  const built = await builtPackages();
  for (const name of [DEB, RPM, TARBALL])
    await host.write(`${folder}/${name}`, fs.readFileSync(join(built, name)));
  return folder;
}

/** The directory that has them. Test files share it for as long as no input changes. */
async function builtPackages() {
  const digest = createHash('sha256');
  for (const path of globSync(INPUTS, { cwd: projectFolder }).sort())
    digest.update(path).update(fs.readFileSync(join(projectFolder, path)));
  const folder = join(cacheFolder, `packages-${digest.digest('hex').slice(0, 12)}`);
  if (fs.existsSync(folder)) return folder;
  removeOldPackages();

  const partial = fs.mkdtempSync(`${folder}.partial-`);
  const host = await startHost({ shared: partial });
  try {
    await host.sh('useradd --create-home builder; chown builder /mnt/shared');
    await host.sh(`${PACKAGE} --output /mnt/shared`, { user: 'builder' });
    // Another test file may have finished first.
    await fs.promises.rename(partial, folder).catch((error) => {
      if (!fs.existsSync(folder)) throw error;
    });
  } finally {
    await host.stop();
    fs.rmSync(partial, { recursive: true, force: true });
  }
  return folder;
}

function removeOldPackages() {
  for (const name of fs.readdirSync(cacheFolder).filter((one) => one.startsWith('packages-'))) {
    const path = join(cacheFolder, name);
    const stats = fs.statSync(path, { throwIfNoEntry: false });
    if (stats && Date.now() - stats.mtimeMs > DAY_MS)
      fs.rmSync(path, { recursive: true, force: true });
  }
}
