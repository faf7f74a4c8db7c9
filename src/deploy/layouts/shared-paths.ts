import * as fs from 'node:fs';
import { dirname, join, relative } from 'node:path';
import { openFolder } from '../../permissions/owner/open-folder.ts';
import { sharedPatternsOf } from '../../policy/layout.ts';
import { compilePatterns, parentsOf } from '../../policy/patterns.ts';
import type { Policy } from '../../policy/policy.schema.ts';
import { SiterunError, tolerate } from '../../protocol/errors.ts';
import { removeTree, type Context } from '../../worker/context.ts';
import { reportLack } from '../../worker/lacks.ts';
import { matching, placesFor } from '../../worker/matching.ts';
import type { Release } from '../release-records.ts';
import { look, realPathOf } from './look.ts';
import { differ, fillIn, takeFromLiveCode } from './seed-shared.ts';
import { digestsIn, type Digests } from './shared-content.ts';

/** Secrets are shared if the server has them. One that only the commit has is code. */
const allPatternsOf = (policy: Policy): string[] => [
  ...sharedPatternsOf(policy),
  ...policy.application.secrets,
];

/**
 * Replaces each shared path in a new release with a link into shared/, which is seeded only once.
 * Returns the files that the release had in the directories among them.
 */
export async function linkSharedPaths(code: Context, live: Release | undefined): Promise<Digests> {
  const { root, siteRoot, policy } = code;
  const [always, all] = [sharedPatternsOf(policy), allPatternsOf(policy)];
  linkOtherNames(code);
  // Another tool may have kept a secret in each release.
  const former = live ? policy.application.isStrict && live.folder : siteRoot;
  if (former) await takeFromLiveCode(former, all, code);

  const paths = new Set([
    ...matching(join(siteRoot, 'shared'), all),
    ...matching(root, always),
    ...always.flatMap((pattern) => placesFor(pattern, root)),
  ]);
  const topmost = [...paths].filter((path) => !parentsOf(path).some((one) => paths.has(one)));
  return topmost.flatMap((path) => linkOne(path, code));
}

function linkOne(path: string, code: Context): Digests {
  const { siteRoot, policy, channel } = code;
  const link = placeInRelease(path, code);
  if (!link) return [];
  const target = join(siteRoot, 'shared', nameInShared(path, policy));
  const [given, isWritable] = [look(link), compilePatterns(policy.application.writable).test(path)];
  const digests = given?.isDirectory() ? digestsIn(link, target) : [];
  for (const place of [link, target]) fs.mkdirSync(dirname(place), { recursive: true });

  if (look(target)) {
    const isLinkedAlready = realPathOf(join(siteRoot, 'current', path)) === realPathOf(target);
    if (given?.isDirectory()) fillIn(link, target, { withFiles: !isLinkedAlready });
    if (differ(link, target)) channel.warn(`The release's ${path} was passed over for ${target}.`);
    if (!fs.existsSync(target))
      reportLack(
        `${target} is a link that leads nowhere.`,
        'Mend it, or mount what it names.',
        code,
      );
  } else if (given?.isSymbolicLink() && (fs.existsSync(link) || !isWritable)) return [];
  else if (given && !given.isSymbolicLink()) fs.renameSync(link, target);
  else if (isWritable) fs.mkdirSync(target);
  else
    channel.warn(
      `${target} is listed in deploy.shared and does not exist. Make it as ${policy.owner}.`,
    );

  removeTree(link);
  fs.symlinkSync(relative(dirname(link), target), link);
  return digests;
}

const nameInShared = (path: string, { deploy }: Policy): string =>
  Object.entries(deploy.sharedAs).find(([one]) => one === path)?.[1] ?? path;

/** Where a shared path really lies, since the commit may have a link on the way to it. */
function placeInRelease(path: string, code: Context): string | undefined {
  const { root, siteRoot } = code;
  const detour = parentsOf(path).find(
    (parent) => look(join(root, parent))?.isDirectory() === false,
  );
  if (!detour) return join(root, path);
  const real = realPathOf(join(root, detour)) ?? '';
  const isFolder = look(real)?.isDirectory() === true;
  if (isFolder && `${real}/`.startsWith(`${root}/`)) {
    const rest = relative(join(root, detour), join(root, path));
    return placeInRelease(join(relative(root, real), rest), code);
  }
  // Behind a link that leaves the release, it outlives the release as it is.
  if (isFolder && !real.startsWith(join(siteRoot, 'releases/'))) return undefined;
  const cause = `The shared path ${path} cannot be linked, since the release's ${detour} is no directory.`;
  reportLack(cause, 'Take that out of the commit.', code);
  return undefined;
}

/** What shared/ has under another name is also found there under its path in a release, as backups name it. */
export function linkOtherNames({ siteRoot, policy }: Context): void {
  for (const [path, name] of Object.entries(policy.deploy.sharedAs)) {
    const [link, target] = [join(siteRoot, 'shared', path), join(siteRoot, 'shared', name)];
    if (link === target || (look(link) && realPathOf(link) === realPathOf(target))) continue;
    if (look(link)?.isSymbolicLink()) fs.rmSync(link);
    tolerate(() => fs.rmdirSync(link));
    if (look(link)) {
      const cause = `deploy.sharedAs takes ${path} from ${target}, and ${link} exists too.`;
      throw new SiterunError(
        'STEP_FAILED',
        cause,
        'Merge the second into the first, and remove it.',
      );
    }
    fs.mkdirSync(dirname(link), { recursive: true });
    fs.symlinkSync(relative(dirname(link), target), link);
  }
}

/** Before anything cleans a release's folder, so that nothing can reach shared/ through it. */
export function unlinkSharedPaths({ root, policy }: Context): void {
  const links = matching(root, allPatternsOf(policy)).map((path) => join(root, path));
  for (const link of links.filter((path) => look(path)?.isSymbolicLink())) {
    openFolder(dirname(link), fs.statSync(dirname(link)));
    fs.rmSync(link);
  }
}
