import { lstatSync } from 'node:fs';
import { nameOfUid } from '../../system/accounts.ts';
import { asRoot } from '../command-line.ts';
import type { Finding } from './finding.ts';

export function untrusted(path: string, sites: string[]): Finding {
  const { uid, mode } = lstatSync(path);
  const facts = `owner ${nameOfUid(uid)}, mode ${(mode & 0o7777).toString(8)}`;
  return {
    id: 'untrusted-file',
    severity: 'error',
    sites,
    message: `Someone other than root can change ${path} (${facts}), and with it what root trusts. Check what it holds, then close it.`,
    cure: [
      ...(uid === 0 ? [] : [asRoot('chown', 'root', path)]),
      ...(mode & 0o022 ? [asRoot('chmod', 'go-w', path)] : []),
    ],
  };
}
