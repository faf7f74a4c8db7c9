// How shared/ gets what it lacks. Nothing that it has is overwritten.
import * as fs from 'node:fs';
import { dirname, join, relative } from 'node:path';
import { tolerate } from '../../protocol/errors.ts';
import type { Context } from '../../worker/context.ts';
import { settingsFolders, withFoldersOpen } from '../../worker/folders.ts';
import { matching } from '../../worker/matching.ts';
import { putInPlace } from '../../worker/put-in-place.ts';
import { look } from './look.ts';

/**
 * From a site in place, or another tool's release. A folder moves to shared/ and leaves a link behind,
 * so the old code goes on serving the same uploads. A file is copied, unless the commit has the very same.
 */
export function takeFromLiveCode(folder: string, patterns: string[], code: Context): Promise<void> {
  const live = { ...code, root: folder };
  // A secret may lie in a directory of which shared/ has only some parts.
  const found = [
    ...matching(folder, patterns),
    ...matching(folder, code.policy.application.secrets),
  ];
  const paths = found.filter((path) => !/^(releases|shared)\//.test(path));
  return withFoldersOpen(settingsFolders(live), live, () => {
    for (const path of paths) {
      const [old, next] = [join(folder, path), join(code.root, path)];
      const target = join(code.siteRoot, 'shared', path);
      const isCode = look(next)?.isFile() && look(old)?.isFile() && !differ(old, next);
      if (look(target) || isCode || !fs.existsSync(old)) continue;
      fs.mkdirSync(dirname(target), { recursive: true });
      if (look(old)?.isDirectory()) {
        fs.renameSync(old, target);
        fs.symlinkSync(relative(dirname(old), target), old);
      } else if (look(old)?.isSymbolicLink()) fs.symlinkSync(fs.realpathSync(old), target);
      else putInPlace(target, (draft) => fs.copyFileSync(old, draft));
      code.channel.say(`shared/${path} is now that of the site in ${folder}`);
    }
    return Promise.resolve();
  });
}

/**
 * Gives a shared directory the release's directories, without which an application may not start.
 * Files come only `withFiles`, the first time: later, one that is missing was deleted on purpose.
 */
export function fillIn(from: string, to: string, options: { withFiles: boolean }): void {
  for (const entry of fs.readdirSync(from, { withFileTypes: true })) {
    const [source, target] = [join(from, entry.name), join(to, entry.name)];
    const isMissing = !look(target);
    // The web user may have closed a directory to the owner.
    if (isMissing && options.withFiles) tolerate(() => fs.renameSync(source, target));
    else if (entry.isDirectory()) {
      if (isMissing) tolerate(() => fs.mkdirSync(target));
      // The web user may have planted a link, which is not followed.
      if (look(target)?.isDirectory()) fillIn(source, target, options);
    }
  }
}

export function differ(a: string, b: string): boolean {
  return (
    Boolean(look(a)?.isFile() && look(b)?.isFile()) &&
    !fs.readFileSync(a).equals(fs.readFileSync(b))
  );
}
