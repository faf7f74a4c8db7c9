// Composer's own list of what it has installed, vendor/composer/installed.json.
import * as fs from 'node:fs';
import { dirname, join, relative, resolve } from 'node:path';
import { parentsOf } from '../../policy/patterns.ts';
import { parseJson } from '../../protocol/validation.ts';
import { readOrEmpty } from '../../system/files.ts';
import { vendorOf } from '../../worker/composer/project.ts';
import type { Context } from '../../worker/context.ts';
import { look, realPathOf } from '../layouts/look.ts';

export interface InstalledPackage {
  name: string;
  type?: string;
  /** From vendor/composer. A metapackage has none. */
  'install-path'?: string | null;
  dist?: { type?: string; url?: string };
  extra?: unknown;
}

export interface Installed {
  packages: InstalledPackage[];
}

export const installedFile = (code: Context): string =>
  join(vendorOf(code), 'composer/installed.json');

/** Undefined also for Composer 1, which does not say where a package lies. */
export function readInstalled(code: Context): Installed | undefined {
  const list = parseJson(readOrEmpty(installedFile(code))) as Partial<Installed> | null | undefined;
  return Array.isArray(list?.packages) ? (list as Installed) : undefined;
}

/** Tells Composer that only these are there. It would stop at a plugin that is listed and missing. */
export function writeInstalled(all: Installed, names: string[], code: Context): void {
  const packages = all.packages.filter((one) => names.includes(one.name) || !one['install-path']);
  fs.mkdirSync(dirname(installedFile(code)), { recursive: true });
  fs.writeFileSync(installedFile(code), JSON.stringify({ ...all, packages }));
}

/**
 * A moment after Composer's plugins had installed and patched the packages, and before the site's
 * scripts ran, in milliseconds since 1970. The files that Composer writes in between tell it.
 */
export function timeBeforeScripts(hasEarlyScript: boolean, code: Context): number {
  const name = hasEarlyScript ? 'installed.json' : 'autoload_namespaces.php';
  // A script may write within the same tick of the clock.
  return (look(join(dirname(installedFile(code)), name))?.mtimeMs ?? 1) - 1;
}

/** By name, the packages that have a directory of the release to themselves. */
export function foldersOfPackages({ packages }: Installed, code: Context): Map<string, string> {
  const base = dirname(installedFile(code));
  const places = packages.flatMap(({ name, 'install-path': path }) =>
    path ? [[name, relative(code.root, resolve(base, path))] as const] : [],
  );
  const paths = places.map(([, path]) => path);
  const holders = new Set(paths.flatMap(parentsOf));
  const standsAlone = (path: string): boolean =>
    !holders.has(path) && !parentsOf(path).some((parent) => paths.includes(parent));
  return new Map(places.filter(([, path]) => isOwnFolder(code.root, path) && standsAlone(path)));
}

/** No link on the way may lead to shared/, or to another release. */
export function isOwnFolder(root: string, path: string): boolean {
  const folder = join(root, path);
  const isInside = folder.startsWith(`${root}/`) && realPathOf(folder) === folder;
  return isInside && look(folder)?.isDirectory() === true;
}
