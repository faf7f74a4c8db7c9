import type { Limits } from '../../policy/policy.schema.ts';
import { Cgroup } from '../../supervisor/cgroup.ts';
import { applyLimits } from '../../supervisor/limits.ts';
import { readOrEmpty } from '../../system/files.ts';
import { HOST_SETTINGS } from '../../system/paths.ts';
import { signalAll } from '../../system/processes.ts';
import { asRoot, shellLine, siterun } from '../command-line.ts';
import { editFile, type Finding, type Host } from './finding.ts';

const SYSCTL_FILE = '/etc/sysctl.d/99-zz-siterun.conf';

export function* checkHardLinks({ skip }: Host): Generator<Finding> {
  const value = readOrEmpty('/proc/sys/fs/protected_hardlinks').trim();
  if (value === '') skip('fs.protected_hardlinks, which cannot be read here');
  if (value !== '0') return;
  yield {
    id: 'hardlinks-unprotected',
    severity: 'warning',
    sites: [],
    message:
      "fs.protected_hardlinks is 0, so a tenant can give another's file a name in its own site, and race fix for it.",
    cure: [
      `${shellLine('echo', 'fs.protected_hardlinks = 1')} | ${asRoot('tee', SYSCTL_FILE)}`,
      asRoot('sysctl', '-p', SYSCTL_FILE),
    ],
  };
}

export async function* checkLimits({ sites, settings }: Host): AsyncGenerator<Finding> {
  const tried = new Map<string, string[]>();
  for (const { name, policy } of sites) {
    const { memory, cpu, processes, required } = { ...settings.limits, ...policy.limits };
    if (!memory && !cpu && !processes) continue;
    const key = [memory, cpu, processes].join();
    const missed = tried.get(key) ?? (await tryLimits({ memory, cpu, processes }, tried.size));
    tried.set(key, missed);
    if (missed.length === 0) continue;
    const unset = missed
      .filter((limit) => limit in policy.limits)
      .flatMap((limit) => ['--unset', `limits.${limit}`]);
    const effect = required ? 'every job is refused' : 'jobs run without them';
    yield {
      id: 'limit-unenforceable',
      severity: required ? 'error' : 'warning',
      sites: [name],
      message: `This host cannot enforce these limits, so ${effect}: ${missed.join(', ')}. Enable their cgroup controllers, or take the limits out.`,
      cure: [
        ...(unset.length > 0 ? [siterun('site', 'set', name, ...unset)] : []),
        ...(missed.some((limit) => limit in settings.limits) ? [editFile(HOST_SETTINGS)] : []),
      ],
    };
  }
}

/** Sets the limits on an empty cgroup as the helper would, since a host can accept one and ignore it. */
async function tryLimits(limits: Limits, attempt: number): Promise<string[]> {
  // No site's cgroup has a name like this.
  const cgroup = new Cgroup(`siterun_doctor_${process.pid}_${attempt}.scope`);
  try {
    return await applyLimits(cgroup, limits);
  } finally {
    // Under systemd it holds one idle child of this process.
    signalAll(cgroup.processes(), 'SIGKILL');
    cgroup.remove();
  }
}
