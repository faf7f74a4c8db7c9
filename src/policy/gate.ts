// What root, which sets up a site's request gate, and the worker, which closes it, agree on.
import { parseJson } from '../protocol/validation.ts';
import { readOrEmpty } from '../system/files.ts';
import { CONFIG, STATE } from '../system/paths.ts';

/** PHP fails without this file, so it lies where neither an upgrade nor `uninstall` removes it. */
export const gateScript = (site: string): string => `${CONFIG}/gates/${site}.php`;

/** The owner's. The site's web user may open what is in it. */
export const gateFolder = (site: string): string => `${STATE}/gates/${site}`;
export const gateLock = (site: string): string => `${gateFolder(site)}/lock`;

/** One line of comment, then `Served` as JSON. It exists while siterun serves the site. */
export const servedFile = (site: string): string => `${CONFIG}/web/${site}/served`;

export interface Served {
  /** Where this host's web server listens. */
  origin: string;
  host: string;
  poolSize: number;
  busyStatus: number;
  retryAfter: number;
  /** Earlier releases did not write these three. */
  docroot?: string;
  webUser?: string;
  group?: string;
}

export function readServed(site: string): Served | undefined {
  const [, json = ''] = readOrEmpty(servedFile(site)).split('\n');
  return parseJson(json) as Served | undefined;
}

export const BUSY_TEXT = 'This site is busy. Try again shortly.';
