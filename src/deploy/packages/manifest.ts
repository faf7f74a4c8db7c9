// What composer.json and composer.lock say about reusing packages. These functions look at no file.
import type { InstalledPackage } from './installed.ts';

export interface Manifest {
  scripts?: Record<string, unknown>;
  extra?: unknown;
}

export interface Lock {
  packages?: InstalledPackage[];
  'packages-dev'?: InstalledPackage[];
}

/** Composer sends these only for a package that it installs. */
const INSTALL_EVENT = /^(pre|post)-(package-install|file-download)$|^pre-operations-exec$/;
const MANIFEST_OR_PATCH = /[/\t]composer[^/]*\.(json|lock)$|[\t/._-]patch(es)?([/._-]|$)|\.diff$/i;
const SUBMODULE = /^160000 /;
const REMOTE = /^(?!file:)[a-z][a-z+]*:\/\//i;
/** A file that was uploaded to an issue there never changes. A merge request's patch can. */
const FIXED_ADDRESS = /^https:\/\/(www\.)?drupal\.org\/files\//;

/** For a row of `git ls-files --stage`. A submodule may hold either kind of file. */
export const isDecisive = (row: string): boolean =>
  MANIFEST_OR_PATCH.test(row) || SUBMODULE.test(row);

const lockedIn = (lock: Lock): InstalledPackage[] => [
  ...(lock.packages ?? []),
  ...(lock['packages-dev'] ?? []),
];

/** From a directory or an archive on this host. */
const isLocal = ({ dist }: InstalledPackage): boolean =>
  dist?.url !== undefined && !REMOTE.test(dist.url);

/** Whether the site's own code, which any commit may change, takes part in installing a package. */
export function hasInstallHooks({ scripts }: Manifest, lock: Lock): boolean {
  const hasScript = Object.keys(scripts ?? {}).some((event) => INSTALL_EVENT.test(event));
  return hasScript || lockedIn(lock).some((one) => one.type === 'composer-plugin' && isLocal(one));
}

/** The packages that can change under one lock file. `settings` are the places that may list patches. */
export function namesFromElsewhere(lock: Lock, settings: unknown[]): string[] {
  const locked = lockedIn(lock);
  const mayChange = (text: string): boolean => REMOTE.test(text) && !FIXED_ADDRESS.test(text);
  const patched = [...settings, ...locked.map(({ extra }) => extra)]
    .flatMap((one) => Object.entries((one as { patches?: object } | undefined)?.patches ?? {}))
    .filter(([, patches]) => textsIn(patches).some(mayChange));
  return [...locked.filter(isLocal).map(({ name }) => name), ...patched.map(([name]) => name)];
}

/** Every value that is a string, however deep. */
export function textsIn(value: unknown): string[] {
  if (typeof value === 'string') return [value];
  return typeof value === 'object' && value ? Object.values(value).flatMap(textsIn) : [];
}
