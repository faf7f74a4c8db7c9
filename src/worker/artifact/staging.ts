import { join } from 'node:path';
import type { Context } from '../context.ts';

export const stagingFolder = ({ tmp }: Context): string => join(tmp, 'artifact');

export const megabytes = (bytes: number): string => `${Math.round(bytes / 2 ** 20)} MiB`;

/** Returns a function that says how far a long task is, at most every two seconds. */
export function progressOf({ channel }: Context): (describe: () => string) => void {
  let saidAt = performance.now();
  return (describe) => {
    if (performance.now() - saidAt < 2000) return;
    saidAt = performance.now();
    channel.say(describe());
  };
}
