import { parentsOf } from '../../policy/patterns.ts';
import { walk, type Walk } from '../walk.ts';
import { changeInodeAsOwner } from './change-inode.ts';

// One for each level of folders that must be made anew.
const MAX_PASSES = 50;

/** Root's walk, with the repairs that an owner can make. */
export const walkAsOwner: Walk = async (policy, plan) => {
  let entries: number | undefined;
  let wanted: (path: string) => boolean = () => true;
  for (let pass = 0; pass < MAX_PASSES; pass++) {
    // The walk still holds the folder that was replaced, so its contents wait for the next pass.
    const remade = new Set<string>();
    const count = await walk(policy, {
      ...plan,
      changeAsOwner(inode, ownership) {
        const done = changeInodeAsOwner(inode, ownership);
        if (done === 'remade') remade.add(inode.entry.path);
        return done !== 'left';
      },
      enters: (entry, ...rest) =>
        !remade.has(entry.path) &&
        (entry.depth === 0 || wanted(entry.path)) &&
        (plan.enters?.(entry, ...rest) ?? true),
    });
    entries ??= count;
    if (remade.size === 0) break;
    const above = new Set([...remade].flatMap(parentsOf));
    wanted = (path) =>
      above.has(path) || [path, ...parentsOf(path)].some((folder) => remade.has(folder));
  }
  return entries ?? 0;
};
