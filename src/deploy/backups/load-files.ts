// An archive of files is unpacked and examined away from the site, and only then copied into it.
import * as fs from 'node:fs';
import { dirname, join } from 'node:path';
import { readable } from '../../permissions/findings.ts';
import { matcher } from '../../permissions/rules.ts';
import { parentsOf, patternsBelow } from '../../policy/patterns.ts';
import { SiterunError } from '../../protocol/errors.ts';
import { megabytes } from '../../protocol/quantities.ts';
import { toSitePath } from '../../system/pinned.ts';
import { removeTree, type Context } from '../../worker/context.ts';
import {
  fromSitePath,
  lookAt,
  onDisk,
  settingsFolders,
  withFoldersOpen,
  type SitePath,
} from '../../worker/folders.ts';
import { putInPlace } from '../../worker/put-in-place.ts';
import { assertNoStrayLink, runRsync } from '../../worker/sync.ts';
import type { Deployment } from '../deployment.ts';
import { isCopy } from '../journal.ts';
import { dataPathsOf, surveyFiles, topsIn, type DataPaths, type Survey } from './site-files.ts';
import { assertWithin, untar, type Limits } from './tar.ts';

const stagingOf = ({ tmp }: Context): string => join(tmp, 'files');

export async function stageFiles(
  archive: string,
  limits: Limits | undefined,
  site: Context,
): Promise<void> {
  removeTree(stagingOf(site));
  await untar(archive, stagingOf(site), limits, site);
}

/** Throws unless what is staged may go into the site, and there is room to take it back. */
export async function examineStagedFiles(
  limits: Limits | undefined,
  deployment: Deployment,
): Promise<void> {
  const { site } = deployment;
  const [staging, paths] = [stagingOf(site), await dataPathsOf(deployment)];
  for (const path of foreignPathsIn(staging, '', paths)) {
    if (isCopy(deployment.journal)) {
      site.channel.say(
        `${readable(path)} is not copied, since it is not web-writable in this site`,
      );
      continue;
    }
    const cause = `The archive has ${readable(path)}, which is no shared or web-writable path of this site.`;
    const remedy = 'Add it to deploy.shared or permissions.writable, or leave the files out.';
    throw new SiterunError('BACKUP_UNUSABLE', cause, remedy);
  }

  const tops = topsIn(staging, paths);
  const linked = tops.map(toSitePath).find((top) => lookAt(staging, top)?.isSymbolicLink());
  if (linked !== undefined) refuseStray(linked);
  const staged = await surveyFiles(staging, tops, paths, site.signal);
  if (staged.strays[0] !== undefined) refuseStray(staged.strays[0]);
  // A sparse file is larger than the archive shows.
  if (limits) assertWithin(limits, staged);

  for (const top of tops) assertNoStrayLink(top, { ...site, root: paths.base });
  const present = await surveyFiles(paths.base, topsIn(paths.base, paths), paths, site.signal);
  assertRoom(staged, present, site);
}

function refuseStray(path: SitePath): never {
  const cause = `The archive's ${readable(path)} is a special file, or a link that leads out of its directory.`;
  throw new SiterunError('BACKUP_UNUSABLE', cause, 'Make the backup with siterun.');
}

function* foreignPathsIn(tree: string, prefix: SitePath, paths: DataPaths): Generator<SitePath> {
  const [isTop, isOnTheWay] = [matcher(paths.patterns), matcher(paths.patterns.flatMap(parentsOf))];
  for (const name of fs.readdirSync(onDisk(tree, prefix), 'latin1')) {
    const path = prefix + name;
    if (isTop.test(path)) continue;
    if (isOnTheWay.test(path) && lookAt(tree, path)?.isDirectory())
      yield* foreignPathsIn(tree, `${path}/`, paths);
    else yield path;
  }
}

/** The files that are there are backed up, and an undo unpacks them where the staged ones were. */
function assertRoom(staged: Survey, present: Survey, { workFolder, siteRoot }: Context): void {
  const growth = staged.bytes - present.bytes;
  const [inWork, inSite] = [present.bytes + Math.max(0, -growth), Math.max(0, growth)];
  const isOneDisk = fs.statSync(workFolder).dev === fs.statSync(siteRoot).dev;
  const needs: [string, number][] = [
    [workFolder, inWork + (isOneDisk ? inSite : 0)],
    [siteRoot, inSite],
  ];
  for (const [folder, needed] of needs) {
    const { bavail, bsize } = fs.statfsSync(folder);
    if (needed <= bavail * bsize) continue;
    const cause = `Replacing the files, with a way back, needs ${megabytes(needed)} on the disk of ${folder}, which has ${megabytes(bavail * bsize)} free.`;
    throw new SiterunError('STEP_FAILED', cause, 'Free some space, or leave the files out.');
  }
}

/** A path of the site's that the archive lacks altogether stays, unless this is an undo. */
export async function loadStagedFiles(deployment: Deployment): Promise<void> {
  const { site, journal } = deployment;
  const [staging, paths] = [stagingOf(site), await dataPathsOf(deployment)];
  const code = { ...site, root: paths.base };
  fs.mkdirSync(paths.base, { recursive: true });
  if (journal.undoing) stageAbsence(staging, paths);

  for (const top of topsIn(staging, paths)) {
    const [from, to] = [join(staging, top), join(paths.base, top)];
    const isFolder = fs.statSync(from).isDirectory();
    assertNoStrayLink(top, code);
    await withFoldersOpen(settingsFolders(code), code, () => {
      fs.mkdirSync(isFolder ? to : dirname(to), { recursive: true });
      if (!isFolder) putInPlace(to, (draft) => fs.copyFileSync(from, draft));
      return Promise.resolve();
    });
    if (isFolder) await syncFolder(top, staging, paths, code);
  }
  removeTree(staging);
}

/** For what the load that is being undone has added. A link was not in the backup, nor touched. */
function stageAbsence(staging: string, paths: DataPaths): void {
  for (const top of topsIn(paths.base, paths)) {
    if (fs.existsSync(join(staging, top))) continue;
    const stats = fs.lstatSync(join(paths.base, top));
    if (stats.isDirectory()) fs.mkdirSync(join(staging, top), { recursive: true });
    if (stats.isFile()) fs.rmSync(join(paths.base, top));
  }
}

async function syncFolder(
  top: string,
  staging: string,
  paths: DataPaths,
  code: Context,
): Promise<void> {
  const to = join(paths.base, top);
  // No backup has these, so an undo could not bring them back.
  const { strays } = await surveyFiles(paths.base, [top], paths, code.signal);
  const exclude = [
    ...patternsBelow(top, paths.leftOut),
    ...strays.map((path) => fromSitePath(path).slice(top.length + 1)),
    // It is what keeps Apache from running an upload.
    ...(fs.existsSync(join(to, '.htaccess')) ? ['.htaccess'] : []),
  ];
  const options = ['--checksum', '--times', '--delete-before'];
  await runRsync({ from: `${join(staging, top)}/`, to, options, exclude, mayVanish: false }, code);
}
