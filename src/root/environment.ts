import { inspectInTwoThreads } from '../permissions/two-threads.ts';
import { loadCompiledSite, loadOperatorKey, resolveStateFolder } from '../policy/root-files.ts';
import { Cgroup } from '../supervisor/cgroup.ts';
import type { Environment } from '../supervisor/environment.ts';
import { IN_NEW_KEYRING } from '../system/keyring.ts';
import { LOGS, workFolder } from '../system/paths.ts';

/** Root, started through sudo. It trusts only files that root alone can change. */
export function rootsEnvironment(site: string): Environment {
  const { SUDO_USER, SUDO_UID, SUDO_COMMAND = '' } = process.env;
  const caller = { name: SUDO_USER || 'root', uid: Number(SUDO_UID || 0) };
  // Otherwise sudo started something else, such as the CLI, and that started the helper as root.
  const isStartedBySudo = SUDO_COMMAND.endsWith(` run ${site}`);
  return {
    site,
    transport: 'sudo',
    hasRoot: true,
    caller,
    sudoCaller: isStartedBySudo ? caller : undefined,
    logs: LOGS,
    workFolder: workFolder(site),
    stateFolder: resolveStateFolder,
    loadSite: () => ({ ...loadCompiledSite(site), extraKeys: [loadOperatorKey()] }),
    become: (owner) => [...IN_NEW_KEYRING, 'runuser', '-u', owner, '--'],
    cgroups: Cgroup,
    limitsRemedy: 'Enable their cgroup controllers',
    inspect: inspectInTwoThreads,
  };
}
