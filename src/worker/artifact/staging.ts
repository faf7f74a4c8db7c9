import { join } from 'node:path';
import type { Context } from '../context.ts';

export const stagingFolder = ({ tmp }: Context): string => join(tmp, 'artifact');
