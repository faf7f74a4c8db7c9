import { lstatSync, realpathSync, type Stats } from 'node:fs';
import { tolerate } from '../../protocol/errors.ts';

/** Undefined also where a file stands on the way to it. */
export const look = (path: string): Stats | undefined => tolerate(() => lstatSync(path));

export const realPathOf = (path: string): string | undefined => tolerate(() => realpathSync(path));
