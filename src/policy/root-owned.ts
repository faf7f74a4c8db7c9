import { lstatSync, readFileSync, readlinkSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { errnoOf, SiterunError } from '../job/errors.ts';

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

/**
 * Resolves a path, and throws unless root alone can change each thing on the way, the targets of
 * links included. It works from the top down, so what it has checked cannot be swapped afterwards.
 */
export function resolveRootOwned(path: string): string {
  const pending = ['.', ...path.split('/')];
  let real = '/';
  for (let links = 0; pending.length > 0;) {
    real = join(real, pending.shift() ?? '');
    const stats = lstatSync(real);
    if (stats.isSymbolicLink() && ++links < 40) {
      const target = readlinkSync(real);
      pending.unshift(...target.split('/'));
      real = target.startsWith('/') ? '/' : dirname(real);
    } else if (stats.uid !== 0 || stats.mode & 0o022) {
      // An ACL that lets anyone write shows in the group bits too.
      const cause = `${path} is not trusted, because someone other than root can change ${real}.`;
      const cure = `Check its contents, then run: chown root ${real} && chmod go-w ${real}`;
      throw new SiterunError('FILE_UNTRUSTED', cause, cure);
    }
  }
  return real;
}
