// The site's root is its one tree. A release is a commit of it, or a tree kept in the work folder.
import * as fs from 'node:fs';
import { join } from 'node:path';
import { tolerate } from '../../protocol/errors.ts';
import { keptPaths, syncTree } from '../../worker/artifact/sync-tree.ts';
import { removeTree, stagingFolder, type Context } from '../../worker/context.ts';
import { readDeployed, writeDeployed } from '../../worker/deployed.ts';
import { assertOwnedByOwner } from '../../worker/folders.ts';
import {
  commitOfInnerCheckout,
  examineCheckout,
  performCheckout,
  type Checkout,
} from '../../worker/git/checkout.ts';
import { withRepository } from '../../worker/git/open.ts';
import { checkoutIn, Repository } from '../../worker/git/repository.ts';
import { checkedOutCommit } from '../../worker/git/shape.ts';
import { newStamp } from '../../worker/stored.ts';
import { runRsync } from '../../worker/sync.ts';
import { readReleases, type Release } from '../release-records.ts';
import type { Layout } from './layout.ts';
import { writeRevisionFile } from './revision-file.ts';

/** Keeps a release's commit from git's garbage collection, even after a force-push. */
const KEPT = 'refs/siterun/kept/';

const treesOf = ({ workFolder }: Context): string => join(workFolder, 'trees');
const treeOf = ({ id }: Release, site: Context): string => join(treesOf(site), id);
/** Examining a large tree is slow, so the switch uses what the stage before it found. */
const examined = new WeakMap<Release, Checkout>();

export const inPlace: Layout = {
  gitDir: ({ siteRoot }) => join(siteRoot, '.git'),
  folderOf: (_, { siteRoot }) => siteRoot,
  scopeOf: () => undefined,
  has: (release, site) => Boolean(release.revision) || fs.existsSync(treeOf(release, site)),

  async live(site) {
    assertOwnedByOwner('.', site);
    const { artifact, ref, revision: recorded } = readDeployed(site);
    const revision = artifact ? undefined : await headOf(site);
    const last = readReleases(site).findLast(({ state }) => state === 'good');
    if (last && last.artifact === artifact && last.revision === revision) return last;
    return {
      id: newStamp(),
      state: 'good',
      artifact,
      revision,
      ref: revision === recorded ? ref : undefined,
    };
  },

  async prepare(release, site) {
    if (!release.artifact) return void examined.set(release, await examine(release, site));
    fs.mkdirSync(treesOf(site), { recursive: true });
    fs.renameSync(stagingFolder(site), treeOf(release, site));
  },

  writeToDisk: () => Promise.resolve(),

  async switchTo(release, site, force) {
    if (!release) return;
    const { artifact, ref, revision } = release;
    const tree = treeOf(release, site);
    if (fs.existsSync(tree) && (!revision || revision === (await headOf(site)))) {
      const { secrets } = await syncTree(tree, site);
      writeDeployed(site, { artifact, ref, revision, secrets });
    } else {
      const checkout = examined.get(release) ?? (await examine(release, site, force));
      await withRepository(inPlace.gitDir(site), site, () => performCheckout(checkout, ref, site));
    }
    if (site.policy.deploy.health?.revision) writeRevisionFile(release, site);
  },

  async removeAllBut(kept, site) {
    const gone = (id: string): boolean => !kept.some((release) => release.id === id);
    const trees = fs.existsSync(treesOf(site)) ? fs.readdirSync(treesOf(site)) : [];
    for (const name of trees.filter(gone)) removeTree(join(treesOf(site), name));
    if (!fs.existsSync(inPlace.gitDir(site))) return;
    const repository = new Repository(inPlace.gitDir(site), '', site);
    const refs = await repository.lines(['for-each-ref', '--format=%(refname)', KEPT]);
    const unwanted = refs.filter((name) => gone(name.slice(KEPT.length)));
    const missing = kept.filter(({ id, revision }) => revision && !refs.includes(KEPT + id));
    const input = [
      ...unwanted.map((name) => `delete ${name}\n`),
      ...missing.map(({ id, revision = '' }) => `update ${KEPT}${id} ${revision}\n`),
    ].join('');
    if (input) await repository.run(['update-ref', '--stdin'], { input });
  },
};

/** An artifact overwrites code that may exist nowhere else, so a copy is what an undo returns to. */
export async function saveLiveCode(previous: Release, site: Context): Promise<void> {
  const tree = treeOf(previous, site);
  const draft = `${tree}.partial`;
  removeTree(draft);
  fs.mkdirSync(draft, { recursive: true });
  const exclude = keptPaths(site.policy);
  await runRsync(
    { from: `${site.siteRoot}/`, to: draft, options: ['--quiet'], exclude, mayVanish: true },
    site,
  );
  // A secret that an artifact delivered is part of its release, and the next may replace it.
  for (const path of Object.keys(readDeployed(site).secrets ?? {})) {
    if (fs.existsSync(join(site.siteRoot, path)))
      fs.cpSync(join(site.siteRoot, path), join(draft, path));
  }
  removeTree(tree);
  fs.renameSync(draft, tree);
}

function examine({ revision = '' }: Release, site: Context, force = false): Promise<Checkout> {
  return withRepository(inPlace.gitDir(site), site, (repository, url) =>
    examineCheckout(repository, { url, revision, force }),
  );
}

async function headOf(site: Context): Promise<string | undefined> {
  const repository = checkoutIn(site);
  return (repository && (await checkedOutCommit(repository))) ?? commitOfInnerCheckout(site);
}

/** A file of a release that is not checked out yet. */
export async function readIncoming(
  release: Release,
  path: string,
  site: Context,
): Promise<string | undefined> {
  if (release.artifact)
    return tolerate(() => fs.readFileSync(join(treeOf(release, site), path), 'utf8'));
  const { repository, target = release.revision } = examined.get(release)?.move ?? {};
  const file = await repository?.run(['cat-file', 'blob', `${String(target)}:${path}`], {
    check: false,
  });
  return file?.exitCode === 0 ? file.stdout : undefined;
}
