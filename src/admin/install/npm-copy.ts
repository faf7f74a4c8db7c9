// What "npm install --global" leaves on a host.
import { existsSync, readlinkSync, realpathSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { tolerate } from '../../protocol/errors.ts';
import { LIBEXEC } from '../../system/paths.ts';
import { CLI } from '../files.ts';

const FOLDER = 'lib/node_modules/siterun';
const USUAL_PREFIXES = ['/usr/local', '/usr'];

export function npmCopies(): string[] {
  const running = dirname(__dirname);
  const copies = USUAL_PREFIXES.map((prefix) => join(prefix, FOLDER)).filter(existsSync);
  return running.endsWith(`/${FOLDER}`) ? [...new Set([running, ...copies])] : copies;
}

/** Where npm's prefix is /usr/local, its link has the command's own path. */
export function isCommandNpmsLink(): boolean {
  const target = tolerate(() => readlinkSync(CLI));
  return target?.endsWith('node_modules/siterun/bin/siterun') ?? false;
}

/** npm needs its link to upgrade. But one that leads to another copy would hide the new release. */
export function keepsNpmsLink(): boolean {
  if (!isCommandNpmsLink() || !existsSync(CLI)) return false;
  return __dirname === LIBEXEC || realpathSync(CLI) === join(dirname(__dirname), 'bin/siterun');
}
