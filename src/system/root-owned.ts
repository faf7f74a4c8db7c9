import { lstatSync, readFileSync, readlinkSync, type Stats } from 'node:fs';
import { dirname, join } from 'node:path';
import { errnoOf, SiterunError } from '../protocol/errors.ts';
import { hasAny, NON_OWNER_WRITE } from './modes.ts';

/** Whether someone other than root can change it. */
export const isWeak = ({ uid, mode }: Stats): boolean => uid !== 0 || hasAny(mode, NON_OWNER_WRITE);

/** Reads a file that only root can have written or put in place. Undefined if there is none. */
export function readRootOwnedFile(path: string): Buffer | undefined {
  try {
    const real = resolveRootOwned(path);
    if (lstatSync(real).isFile()) return readFileSync(real);
  } catch (error) {
    if (errnoOf(error) === 'ENOENT') return undefined;
    throw error;
  }
  throw new SiterunError('FILE_UNTRUSTED', `${path} is not a regular file. Replace it with one.`);
}

/** Resolves a path, and throws unless root alone can change each thing on the way. */
export function resolveRootOwned(path: string): string {
  return resolveChecking(path, (real, stats) => {
    if (!isWeak(stats)) return;
    const cause = `${path} is not trusted, because someone other than root can change ${real}.`;
    const remedy = `Check its contents, then run: chown root ${real} && chmod go-w ${real}`;
    throw new SiterunError('FILE_UNTRUSTED', cause, remedy);
  });
}

/**
 * Shows `check` each file and folder on a path, the targets of links included, and the link at which
 * a loop is given up. It works from the top down, so what has passed cannot be swapped afterwards.
 */
export function resolveChecking(path: string, check: (real: string, stats: Stats) => void): string {
  const pending = ['.', ...path.split('/')];
  let real = '/';
  for (let links = 0; pending.length > 0;) {
    real = join(real, pending.shift() ?? '');
    const stats = lstatSync(real);
    if (stats.isSymbolicLink() && ++links < 40) {
      const target = readlinkSync(real);
      pending.unshift(...target.split('/'));
      real = target.startsWith('/') ? '/' : dirname(real);
    } else check(real, stats);
  }
  return real;
}
