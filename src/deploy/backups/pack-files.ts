import * as fs from 'node:fs';
import { join } from 'node:path';
import { writeCompressed } from '../../databases/dump-file.ts';
import { readable } from '../../permissions/findings.ts';
import { tolerate } from '../../protocol/errors.ts';
import { toSitePath } from '../../system/pinned.ts';
import type { Context } from '../../worker/context.ts';
import { lookAt, onDisk, type SitePath } from '../../worker/folders.ts';
import type { Deployment } from '../deployment.ts';
import { fixPermissions } from '../root-requests.ts';
import { dataPathsOf, surveyFiles, topsIn, type DataPaths, type Survey } from './site-files.ts';
import { tarOf } from './tar.ts';

/** A file's time may lag behind the clock by this much. */
const CLOCK_TICK_MS = 20;

export async function packFiles(archive: string, deployment: Deployment): Promise<void> {
  const { site } = deployment;
  const paths = await dataPathsOf(deployment);
  const { base } = paths;
  const tops = topsIn(base, paths).filter((top) => isTrusted(top, base, site));
  if (tops.length === 0) site.channel.say('the site has no shared or web-writable path');

  const { leftOut, strays } = await surveyReadable(
    tops,
    { ...paths, leftOut: [...paths.leftOut, ...paths.caches] },
    site,
  );
  const [example] = strays;
  if (example !== undefined) {
    site.channel.warn(
      `The backup lacks ${strays.length} special files or links that lead elsewhere, such as ${readable(example)}.`,
    );
  }

  const [names, excluded] = [join(site.tmp, 'names'), join(site.tmp, 'excluded')];
  const members = tops.map(toSitePath).flatMap((top) => membersFor(top, base));
  fs.writeFileSync(names, members.map((path) => `${path}\0`).join(''), 'latin1');
  fs.writeFileSync(excluded, [...leftOut, ...strays].map(asTarPattern).join('\n'), 'latin1');
  const options = [
    '--hard-dereference',
    '--ignore-failed-read',
    '--anchored',
    '--no-wildcards-match-slash',
    `--exclude-from=${excluded}`,
    '--null',
    `--files-from=${names}`,
  ];
  const chunks = tarOf(tops.length > 0 ? base : site.tmp, options, site);
  await writeCompressed(archive, chunks, 'packed', site);
}

/** A link that the web user made could lead to anything that the owner may read. */
function isTrusted(top: string, base: string, { uid, channel }: Context): boolean {
  const stats = lookAt(base, toSitePath(top));
  if (!stats?.isSymbolicLink()) return true;
  const leadsToFolder = fs.existsSync(`${join(base, top)}/.`);
  if (leadsToFolder && [0, uid].includes(stats.uid)) return true;
  channel.warn(`The backup lacks ${top}, a link that is not the owner's or leads to no directory.`);
  return false;
}

/**
 * An application may make an upload that only the web user can read. One that arrives after the
 * repair is newer than the dump, and tar passes over it.
 */
async function surveyReadable(tops: string[], paths: DataPaths, site: Context): Promise<Survey> {
  const first = await surveyFiles(paths.base, tops, paths, site.signal);
  if (first.unreadable.length === 0) return first;
  const repairedAt = Date.now() - CLOCK_TICK_MS;
  await fixPermissions(site);
  const second = await surveyFiles(paths.base, tops, paths, site.signal);
  const isOlder = (path: SitePath): boolean =>
    (tolerate(() => lookAt(paths.base, path)?.mtimeMs ?? Infinity) ?? 0) < repairedAt;
  const example = second.unreadable.find(isOlder);
  if (example === undefined) return second;
  throw new Error(
    `${site.policy.owner} cannot read ${join(paths.base, readable(example))}. Run "sudo siterun fix ${site.job.site}", or list it in permissions.skip.`,
  );
}

/** Given a link, tar would store the link. */
function membersFor(top: SitePath, base: string): SitePath[] {
  if (!lookAt(base, top)?.isSymbolicLink()) return [top];
  return fs.readdirSync(onDisk(base, top), 'latin1').map((name) => `${top}/${name}`);
}

/** tar reads one pattern a line, and trims its end. */
const asTarPattern = (path: SitePath): string =>
  path
    .replace(/[*?[\\]/g, '\\$&')
    .replaceAll('\n', '?')
    .replace(/\s$/, '[$&]');
