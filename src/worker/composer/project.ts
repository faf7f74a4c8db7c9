// Where a site's Composer project lies, and what it has installed.
import { existsSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { parentsOf } from '../../policy/patterns.ts';
import { parseJson } from '../../protocol/validation.ts';
import { readOrEmpty } from '../../system/files.ts';
import type { Context } from '../context.ts';

interface Manifest {
  require?: Record<string, unknown>;
  config?: Record<string, unknown>;
}

export const hasManifest = (folder: string): boolean => existsSync(join(folder, 'composer.json'));

const manifestOf = (folder: string): Manifest =>
  (parseJson(readOrEmpty(join(folder, 'composer.json'))) as Manifest | null | undefined) ?? {};

/** The policy's choice, or the first with a composer.json of: the code's top, `git.into`, the way to the docroot. */
export function projectOf({ root, policy }: Context): string {
  const { composer, git, docroot } = policy;
  if (composer.directory) return join(root, composer.directory);
  const candidates = ['.', git?.into ?? '.', ...parentsOf(docroot)];
  return candidates.map((path) => join(root, path)).find(hasManifest) ?? root;
}

export function foldersOfProject(
  project: string,
  { env }: Context,
): { vendor: string; bin: string } {
  const { config = {} } = manifestOf(project);
  const setting = (name: string): string | undefined =>
    typeof config[name] === 'string' ? config[name] : undefined;
  const vendor = env.COMPOSER_VENDOR_DIR ?? setting('vendor-dir') ?? 'vendor';
  const bin = env.COMPOSER_BIN_DIR ?? setting('bin-dir') ?? '{$vendor-dir}/bin';
  return {
    vendor: resolve(project, vendor),
    bin: resolve(
      project,
      bin.replace('{$vendor-dir}', () => vendor),
    ),
  };
}

export const vendorOf = (code: Context): string => foldersOfProject(projectOf(code), code).vendor;

export const autoloaderOf = (code: Context): string => join(vendorOf(code), 'autoload.php');

export const hasPackage = (name: string, code: Context): boolean =>
  existsSync(join(vendorOf(code), name));

/** Not only PHP or an extension. */
const requiresPackages = (project: string): boolean =>
  Object.keys(manifestOf(project).require ?? {}).some((name) => name.includes('/'));

export const lacksPackages = (project: string, code: Context): boolean =>
  requiresPackages(project) &&
  !existsSync(join(foldersOfProject(project, code).vendor, 'autoload.php'));
