import { STATE } from '../../system/paths.ts';
import { realRootOf } from '../../system/tenant-tree.ts';
import type { Policy } from '../policy.schema.ts';

/** The entries of `reload` that name something which an owner, of this site or another, can change. */
export function unsafeReloads(
  policy: Policy,
  others: Policy[],
): { name: string; problem: string }[] {
  const reloads = Object.entries(policy.reload);
  if (reloads.length === 0) return [];
  const folders = [`${STATE}/work`, ...[policy, ...others].flatMap(ownersFolders)];
  return reloads.flatMap(([name, commands]) => {
    const word = commands
      .flat()
      .find((candidate) => folders.some((path) => mentions(candidate, path)));
    if (word === undefined) return [];
    return [
      {
        name,
        problem: `runs as root and names ${word}, which a site's owner can change. Move that file.`,
      },
    ];
  });
}

function ownersFolders(policy: Policy): string[] {
  const { root, permissions, mailbox } = policy;
  return [root, realRoot(policy), permissions.sitesFolder, mailbox].flatMap((path) => path ?? []);
}

/** Whether a word, which may be an option or shell text, holds a folder or a path inside it. */
function mentions(word: string, folder: string): boolean {
  const parts = word.split(folder);
  // Neither the end of a longer path, nor the start of a longer name.
  return parts
    .slice(1)
    .some((tail, at) => !/\/\.*[\w-][\w.-]*$/.test(parts[at] ?? '') && !/^[\w.-]/.test(tail));
}

// Every pair of sites is compared.
const realRoots = new WeakMap<Policy, string>();

export function realRoot(policy: Policy): string {
  const real = realRoots.get(policy) ?? realRootOf(policy.root);
  realRoots.set(policy, real);
  return real;
}
