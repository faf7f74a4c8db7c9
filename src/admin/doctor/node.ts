import { existsSync } from 'node:fs';
import { messageOf } from '../../protocol/errors.ts';
import { siterun } from '../command-line.ts';
import { assertFit, NODE } from '../install/node-runtime.ts';
import { firstWeakSpot } from '../weak-spot.ts';
import type { Finding } from './finding.ts';
import { isInstalled } from './programs.ts';

/**
 * Whether `install` would still accept the Node, which may have been updated since. The cure is no
 * chmod, because a stray search path can lead to /tmp or to someone's home.
 */
export async function checkNode(): Promise<Finding[]> {
  // Each of these is a finding of its own.
  if (!existsSync(NODE) || firstWeakSpot(NODE) || !isInstalled('ldd')) return [];
  try {
    await assertFit(NODE);
    return [];
  } catch (error) {
    const message = `${messageOf(error)} Mend it first, or name another Node in the command below.`;
    const cure = [siterun('install', '--node', NODE)];
    return [{ id: 'node-unfit', severity: 'error', sites: [], message, cure }];
  }
}
