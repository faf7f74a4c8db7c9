// ROOT/releases/ID for each release, ROOT/shared for what outlives them, and the link ROOT/current.
import * as fs from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { messageOf, SiterunError, tolerate } from '../../protocol/errors.ts';
import { flush } from '../../system/files.ts';
import { moveArtifactInto } from '../../worker/artifact/copy-tree.ts';
import { removeTree, type Context } from '../../worker/context.ts';
import { withRepository } from '../../worker/git/open.ts';
import { shapeCommit } from '../../worker/git/shape.ts';
import { capture } from '../../worker/programs.ts';
import { putInPlace } from '../../worker/put-in-place.ts';
import { newStamp, STAMP } from '../../worker/stored.ts';
import { runRsync } from '../../worker/sync.ts';
import { dropPackagesAside } from '../packages/set-aside.ts';
import { readReleases, type Release } from '../release-records.ts';
import { fixPermissions } from '../root-requests.ts';
import { exportCommit } from './export-commit.ts';
import type { Layout } from './layout.ts';
import { writeRevisionFile } from './revision-file.ts';
import { dropSpare, forgetIndexes, indexOf, keepAsSpare, takeSpare } from './spare.ts';

const currentLink = ({ siteRoot }: Context): string => join(siteRoot, 'current');
const onDisk = new WeakSet<Release>();

export const releases: Layout = {
  gitDir: ({ workFolder }) => join(workFolder, 'repository.git'),
  folderOf: ({ id, folder }, { siteRoot }) => folder ?? join(siteRoot, 'releases', id),
  scopeOf: ({ id }) => [`releases/${id}`, 'shared'],
  has: (release, site) => fs.existsSync(releases.folderOf(release, site)),

  live(site) {
    const link = currentLink(site);
    if (fs.lstatSync(link, { throwIfNoEntry: false })?.isSymbolicLink() === false) {
      throw new SiterunError(
        'STEP_FAILED',
        `${link} must be a link, which siterun makes. Move it away.`,
      );
    }
    if (!fs.existsSync(link)) return Promise.resolve(undefined);
    const folder = fs.realpathSync(link);
    const ours =
      dirname(folder) === join(site.siteRoot, 'releases') && STAMP.test(basename(folder));
    const known = readReleases(site).find((release) => releases.folderOf(release, site) === folder);
    const found = ours ? { id: basename(folder) } : { id: newStamp(), folder };
    return Promise.resolve(known ?? { ...found, state: 'good' });
  },

  async prepare(release, site) {
    const code = { ...site, root: releases.folderOf(release, site) };
    for (const name of ['releases', 'shared'])
      fs.mkdirSync(join(site.siteRoot, name), { recursive: true });
    if (release.artifact) await moveArtifactInto(code);
    else {
      await checkOutRelease(release, code);
      await carryRestOver(code);
    }
    writeRevisionFile(release, code);
  },

  /** Otherwise a power cut could leave the link to files that are still empty. */
  async writeToDisk(release, site) {
    if (release.state !== 'prepared' || onDisk.has(release)) return;
    await capture(['sync', '--file-system', releases.folderOf(release, site)], site);
    onDisk.add(release);
  },

  async switchTo(release, site) {
    const link = currentLink(site);
    if (!release) return fs.rmSync(link, { force: true });
    const folder = releases.folderOf(release, site);
    // A switch that failed for want of an inode needs none to be undone.
    if (tolerate(() => fs.realpathSync(link)) === folder) return flush(site.siteRoot);
    await releases.writeToDisk(release, site);
    putInPlace(link, (draft) => fs.symlinkSync(release.folder ?? `releases/${release.id}`, draft));
    flush(site.siteRoot);
  },

  async removeAllBut(kept, site, { mayReuse }) {
    const folder = join(site.siteRoot, 'releases');
    await dropPackagesAside(site);
    const live = await releases.live(site);
    const ids = [...kept, ...(live ? [live] : [])].map(({ id }) => id);
    const others = (fs.existsSync(folder) ? fs.readdirSync(folder) : []).filter(
      (id) => STAMP.test(id) && !ids.includes(id),
    );
    const stuck = others.filter(
      (id) => !(mayReuse && keepAsSpare(id, site)) && removalFault(join(folder, id)),
    );
    // What the web user made there is not the owner's to delete, until root has handed it over.
    if (stuck.length > 0)
      await fixPermissions(site, { within: stuck.map((id) => `releases/${id}`) }).catch(
        () => undefined,
      );
    for (const path of stuck.map((id) => join(folder, id))) {
      const fault = removalFault(path);
      if (fault) site.channel.warn(`${path} could not be removed (${fault}). Remove it as root.`);
    }
    forgetIndexes(others, site);
  },
};

/** Writing a whole tree is most of a deploy's time, so it starts from a pruned release if it can. */
async function checkOutRelease({ id, revision = '' }: Release, code: Context): Promise<void> {
  const commit = await withRepository(
    releases.gitDir(code),
    { ...code, root: code.siteRoot },
    (repository) => shapeCommit(repository, revision),
  );
  const write = (): Promise<void> =>
    withRepository(releases.gitDir(code), code, (repository, url) =>
      exportCommit(repository, { url, commit, index: indexOf(id, code) }),
    );
  try {
    if (code.step?.type === 'deploy' && code.step.fresh) dropSpare(code);
    if (takeSpare(id, code)) return await write();
  } catch {
    code.signal.throwIfAborted();
    forgetIndexes([id], code);
    // If it cannot be emptied either, pruning gets root's help with it.
    if (removalFault(code.root)) fs.renameSync(code.root, join(dirname(code.root), newStamp()));
  }
  fs.mkdirSync(code.root);
  await write();
}

/** With git.into, all around that directory comes from the live release, or at first from the site's root. */
async function carryRestOver(code: Context): Promise<void> {
  const { policy, siteRoot, root } = code;
  const into = policy.git?.into;
  if (!into) return;
  const isFirst = !fs.existsSync(currentLink(code));
  const from = `${isFirst ? siteRoot : fs.realpathSync(currentLink(code))}/`;
  const { writable, kept } = policy.application;
  const exclude = [
    into,
    'REVISION',
    '.gitmodules',
    '.lfsconfig',
    '**/.git',
    ...writable,
    ...kept,
    ...policy.deploy.shared,
    ...(isFirst ? ['releases', 'shared', ...policy.application.secrets] : []),
  ];
  await runRsync({ from, to: root, options: ['--quiet'], exclude, mayVanish: false }, code);
}

function removalFault(path: string): string | undefined {
  try {
    removeTree(path);
  } catch (error) {
    return messageOf(error).split('\n')[0];
  }
}
