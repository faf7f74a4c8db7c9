// The directories and links that the code needs and no commit has. The web user could make none of them.
import * as fs from 'node:fs';
import { dirname, join, relative } from 'node:path';
import type { Context } from '../../worker/context.ts';
import { placesFor } from '../../worker/matching.ts';
import { look, realPathOf } from './look.ts';

/** In place, a directory is made only where a recipe or a key asks for it. */
function writableFoldersOf({ policy }: Context): string[] {
  const { application, deploy, layout } = policy;
  if (layout === 'releases') return application.perRelease;
  if (!application.hasRecipe) return deploy.perRelease;
  // The policy's own may name a file.
  return application.writable.filter((path) => !policy.permissions.writable.includes(path));
}

export const hasOwnPaths = (code: Context): boolean =>
  writableFoldersOf(code).length + Object.keys(code.policy.application.links).length > 0;

/** `needed` are further directories, which the application cannot start without. */
export function makeOwnPaths(code: Context, needed: string[] = []): void {
  const { root, policy, channel } = code;
  const links = Object.entries(policy.application.links);
  const folders = [
    ...writableFoldersOf(code).flatMap((pattern) => placesFor(pattern, root)),
    ...needed,
    ...links.map(([, target]) => target),
  ];
  for (const folder of folders.map((path) => join(root, path))) {
    if (fs.existsSync(folder)) continue;
    // It can only be a link that leads nowhere.
    fs.rmSync(folder, { force: true });
    fs.mkdirSync(folder, { recursive: true });
  }

  for (const [path, to] of links) {
    const [link, target] = [join(root, path), join(root, to)];
    if (realPathOf(link) === realPathOf(target)) continue;
    if (look(link)?.isDirectory() && !removeIfEmpty(link)) {
      channel.warn(`${path} is a directory, so it does not lead to ${to}. Move its files there.`);
      continue;
    }
    fs.rmSync(link, { force: true });
    fs.mkdirSync(dirname(link), { recursive: true });
    fs.symlinkSync(relative(fs.realpathSync(dirname(link)), target), link);
  }
}

function removeIfEmpty(folder: string): boolean {
  const isEmpty = fs.readdirSync(folder).every((name) => /^\.git(ignore|keep)$/.test(name));
  if (isEmpty) fs.rmSync(folder, { recursive: true });
  return isEmpty;
}
