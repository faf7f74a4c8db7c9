import { inspect, type Inspector, type Tally } from '../inspect.ts';
import { inspectInTwoThreads } from '../two-threads.ts';
import { walkAsOwner } from './walk.ts';

/** A repair without root. `fix` mends what the owner can, and lists what is left. */
export const inspectAsOwner: Inspector = async (task, pause) => {
  if (!task.change) return inspectInTwoThreads(task, pause);
  if (task.afterStep) return inspect(task, { pause }, walkAsOwner);

  const check = (): Promise<Tally> => inspectInTwoThreads({ ...task, change: false }, pause);
  const before = await check();
  let repairedAsOwner = 0;
  if (before.findings.length > 0) {
    await inspect(task, { pause }, (policy, plan) =>
      walkAsOwner(policy, { ...plan, onDrift: () => repairedAsOwner++ }),
    );
  }
  const after = repairedAsOwner > 0 ? await check() : before;
  return { ...after, repairedAsOwner };
};
