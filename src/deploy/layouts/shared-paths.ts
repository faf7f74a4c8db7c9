import * as fs from 'node:fs';
import { basename, dirname, join, relative } from 'node:path';
import { openFolder } from '../../permissions/owner/open-folder.ts';
import { compilePatterns, parentsOf } from '../../policy/patterns.ts';
import type { Policy } from '../../policy/policy.schema.ts';
import { removeTree, type Context } from '../../worker/context.ts';
import { settingsFolders, withFoldersOpen } from '../../worker/folders.ts';
import { matching } from '../../worker/matching.ts';
import { putInPlace } from '../../worker/put-in-place.ts';

const look = (path: string): fs.Stats | undefined => fs.lstatSync(path, { throwIfNoEntry: false });

/** Secrets are shared if the server has them. One that only the commit has is code. */
function patternsOf(policy: Policy): { always: string[]; writable: string[]; all: string[] } {
  const profile = policy.application;
  // Symfony compiles its own code's paths into var/cache.
  const writable = profile.writable.filter(
    (pattern) => !profile.generated.includes(`${pattern}/**`),
  );
  const always = [...writable, ...policy.deploy.shared];
  return { always, writable, all: [...always, ...profile.secrets] };
}

/** Replaces each shared path in a new release with a link into shared/, which is seeded only once. */
export async function linkSharedPaths(code: Context): Promise<void> {
  const { root, siteRoot, policy, channel } = code;
  const shared = join(siteRoot, 'shared');
  const { always, writable, all } = patternsOf(policy);
  if (!look(join(siteRoot, 'current'))) await takeFromInPlaceSite(all, code);

  const isWritable = compilePatterns(writable);
  const paths = new Set([
    ...matching(shared, all),
    ...matching(root, always),
    ...always.flatMap((pattern) => placesFor(pattern, root)),
  ]);
  for (const path of paths) {
    const [link, target] = [join(root, path), join(shared, path)];
    // Inside another shared path, or behind a link of the commit's own, it is not in this release.
    if (
      parentsOf(path).some(
        (parent) => paths.has(parent) || look(join(root, parent))?.isDirectory() === false,
      )
    )
      continue;
    for (const place of [link, target]) fs.mkdirSync(dirname(place), { recursive: true });
    if (look(target)) {
      if (differ(link, target))
        channel.warn(`The release's ${path} was passed over for ${target}.`);
    } else if (look(link)?.isSymbolicLink()) continue;
    else if (look(link)) fs.renameSync(link, target);
    else if (isWritable.test(path)) fs.mkdirSync(target);
    else
      channel.warn(
        `${target} is listed in deploy.shared and does not exist. Make it as ${policy.owner}.`,
      );
    removeTree(link);
    fs.symlinkSync(relative(dirname(link), target), link);
  }
  // The web user could not make a writable folder that is not shared.
  for (const pattern of policy.application.writable.filter((other) => !writable.includes(other))) {
    for (const path of placesFor(pattern, root))
      if (!look(join(root, path))) fs.mkdirSync(join(root, path), { recursive: true });
  }
}

/** Before anything cleans a release's folder, so that nothing can reach shared/ through it. */
export function unlinkSharedPaths(code: Context): void {
  const links = matching(code.root, patternsOf(code.policy).all).map((path) =>
    join(code.root, path),
  );
  for (const link of links.filter((path) => look(path)?.isSymbolicLink())) {
    openFolder(dirname(link), fs.statSync(dirname(link)));
    fs.rmSync(link);
  }
}

/**
 * The move from in-place. A folder moves to shared/ and leaves a link behind, so the old site goes
 * on serving the same uploads. A file is copied, unless the commit has the very same.
 */
function takeFromInPlaceSite(patterns: string[], { root, ...rest }: Context): Promise<void> {
  const site = { ...rest, root: rest.siteRoot };
  return withFoldersOpen(settingsFolders(site), site, () => {
    for (const path of matching(site.root, patterns).filter(
      (other) => !/^(releases|shared)\//.test(other),
    )) {
      const [old, target] = [join(site.root, path), join(site.root, 'shared', path)];
      const same =
        look(join(root, path))?.isFile() && look(old)?.isFile() && !differ(old, join(root, path));
      if (look(target) || same) continue;
      fs.mkdirSync(dirname(target), { recursive: true });
      if (look(old)?.isDirectory()) {
        fs.renameSync(old, target);
        fs.symlinkSync(relative(dirname(old), target), old);
      } else if (look(old)?.isSymbolicLink()) fs.symlinkSync(fs.realpathSync(old), target);
      else putInPlace(target, (draft) => fs.copyFileSync(old, draft));
      site.channel.say(`shared/${path} is now that of the site in ${site.root}`);
    }
    return Promise.resolve();
  });
}

/** Where a pattern would match if its last part existed. */
function placesFor(pattern: string, tree: string): string[] {
  if (!pattern.includes('*')) return [pattern];
  if (basename(pattern).includes('*') || pattern.includes('**')) return [];
  const parents = matching(tree, [dirname(pattern)]).filter((path) =>
    look(join(tree, path))?.isDirectory(),
  );
  return parents.map((parent) => join(parent, basename(pattern)));
}

function differ(a: string, b: string): boolean {
  return (
    Boolean(look(a)?.isFile() && look(b)?.isFile()) &&
    !fs.readFileSync(a).equals(fs.readFileSync(b))
  );
}
