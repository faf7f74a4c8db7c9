// The sites of a Drupal multisite, by the directories under sites/ that have a settings.php.
import { posix } from 'node:path';
import type { TenantTree } from '../../system/tenant-tree.ts';
import type { Multisite } from '../application.ts';

const SITE_DIRECTORY = /^[A-Za-z0-9][\w.-]*$/;
const ALIAS = /^\s*\$sites\[['"]([a-z][a-z0-9.-]*)['"]\]\s*=\s*['"]([\w.-]+)['"]\s*;/gm;

/** Undefined unless there are several. `code` is the directory that holds the live code. */
export function detectMultisite(
  tree: TenantTree,
  code: string,
  docroot: string,
): Multisite | undefined {
  // With releases, a site's whole directory may be a link into shared/.
  const folders = [code, 'shared'].map((top) => posix.join(top, docroot, 'sites'));
  const found = folders.flatMap((folder) =>
    tree
      .names(folder)
      .filter((name) => SITE_DIRECTORY.test(name))
      .filter((name) => tree.stat(posix.join(folder, name, 'settings.php')) !== undefined),
  );
  const directories = [...new Set(found)];
  if (directories.length < 2) return undefined;

  const sitesPhp = folders.map((folder) => tree.read(posix.join(folder, 'sites.php'))).join('\n');
  const aliases = [...sitesPhp.matchAll(ALIAS)];
  const uris = directories
    .filter((name) => name !== 'default')
    .map((name) => aliases.find(([, , directory]) => directory === name)?.[1] ?? name);
  return directories.includes('default') ? { uris } : { uri: uris[0], uris: uris.slice(1) };
}
