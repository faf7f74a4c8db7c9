import { readlinkSync, realpathSync, statSync } from 'node:fs';
import { posix } from 'node:path';
import { inLayout } from '../../policy/layout.ts';
import { asBytes, toSitePath } from '../../system/pinned.ts';
import type { Context } from '../../worker/context.ts';
import { readable } from '../findings.ts';
import { matcher } from '../rules.ts';
import { survey, type Pass } from './survey.ts';

// Apache's AddHandler also runs "shell.php.jpg".
export const PHP_NAME = /\.(php\d?|phtml|phar|pht)(\.[^/]*)?$/i;

/** Finds what no mode can mend: PHP among the uploads, and links that lead astray. */
export function findHazards({ findings, pause }: Pass, context: Context): Promise<void> {
  const { root, policy, accounts } = context;
  const generated = matcher(inLayout(policy, policy.application.generated));
  const { sitesFolder } = policy.permissions;
  const trees = [root, ...(sitesFolder ? [realpathSync(sitesFolder)] : [])].map(
    (tree) => `${toSitePath(tree)}/`,
  );
  const friends = [0, ...Object.values(accounts.uids)];

  function judgeLink(path: string): void {
    const name = posix.basename(path);
    const { target, uid } = followLink(name);
    const detail = (): string => `-> ${readable(target)}`;
    if (uid !== undefined && !friends.includes(uid))
      findings.add('link-to-other-user', path, detail);
    else if (!trees.some((tree) => `${target}/`.startsWith(tree)))
      findings.add('link-leaves-site', path, detail);
  }

  return survey(
    {
      pause,
      onFile({ path, zone }, stats) {
        if (stats.isSymbolicLink()) judgeLink(path);
        if (zone === 'writable' && PHP_NAME.test(path) && !generated.test(path)) {
          findings.add('php-in-uploads', path, () => `uid ${stats.uid}, ${stats.size} bytes`);
        }
      },
    },
    context,
  );
}

/**
 * Where a link in the working folder leads, and who owns that. For a target that is missing or
 * closed to the owner, the nearest folder above it that can be seen stands in.
 */
function followLink(name: string): { target: string; uid?: number } {
  const here = realpathSync.native('.', 'latin1');
  const written = readlinkSync(asBytes(name), 'latin1');
  const parts = (written.startsWith('/') ? written : `${here}/${written}`).split('/');
  for (let seen = parts.length; seen > 1; seen--) {
    try {
      const real = realpathSync.native(asBytes(parts.slice(0, seen).join('/')), 'latin1');
      return { target: posix.join(real, ...parts.slice(seen)), uid: statSync(asBytes(real)).uid };
    } catch {
      // Try one level up.
    }
  }
  return { target: posix.normalize(parts.join('/')) };
}
