import { enforce } from '../permissions/enforce.ts';
import { walk } from '../permissions/walk.ts';
import * as load from '../policy/load.ts';
import { Cgroup } from '../supervisor/cgroup.ts';
import type { Station } from '../supervisor/environment.ts';
import { IN_NEW_KEYRING } from '../system/keyring.ts';
import { LOGS, workFolder } from '../system/paths.ts';

/** Root, started through sudo. It trusts only files that root alone can change. */
export const rootStation = (site: string): Station => ({
  site,
  logs: LOGS,
  workFolder: workFolder(site),
  caller: { name: process.env.SUDO_USER || 'root', uid: Number(process.env.SUDO_UID || 0) },
  stateFolder: load.resolveStateFolder,
  terms: () => ({
    transport: 'sudo',
    policy: load.loadPolicy(site),
    settings: load.loadHostSettings(),
    extraKeys: [load.loadOperatorKey()],
  }),
  become: (owner) => [...IN_NEW_KEYRING, 'runuser', '-u', owner, '--'],
  cgroups: Cgroup,
  limitsCure: 'Enable their cgroup controllers',
  enforce,
  walk,
});
