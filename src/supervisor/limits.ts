import type { Limits } from '../policy/policy.schema.ts';
import type { Usage } from '../protocol/events.schema.ts';
import { toBytes } from '../protocol/quantities.ts';
import { SYSTEMD, UNIFIED, type Cgroup } from './cgroup.ts';

/** What the two versions of cgroups call each thing. A counter is a file, then a label in it. */
const V1 = {
  limits: { memory: 'memory.limit_in_bytes', cpu: 'cpu.cfs_quota_us', processes: 'pids.max' },
  time: { used: 'cpuacct.usage', throttled: 'cpu.stat throttled_time', perMillisecond: 1e6 },
  memory: { peak: 'memory.max_usage_in_bytes', kills: 'memory.oom_control oom_kill' },
};
const V2 = {
  limits: { memory: 'memory.max', cpu: 'cpu.max', processes: 'pids.max' },
  time: { used: 'cpu.stat usage_usec', throttled: 'cpu.stat throttled_usec', perMillisecond: 1e3 },
  memory: { peak: 'memory.peak', kills: 'memory.events oom_kill' },
};
const FILES = UNIFIED ? V2 : V1;
const NAMES = ['memory', 'cpu', 'processes'] as const;

/** Makes the cgroup with these limits. Returns the names of those that did not read back. */
export async function applyLimits(cgroup: Cgroup, limits: Limits): Promise<string[]> {
  const { memory = '', cpu = '', processes = 0 } = limits;
  // A CPU quota is in microseconds of the kernel's default period, 100 ms.
  const values = { memory: toBytes(memory), cpu: parseInt(cpu, 10) * 1000, processes };
  const wanted = NAMES.filter((name) => limits[name]);
  await cgroup.create(systemdProperties(limits));
  if (!SYSTEMD) {
    for (const name of wanted) cgroup.write(FILES.limits[name], values[name]);
  }
  // Otherwise a job at its limit would move into the swap space that its neighbours share.
  if (memory && UNIFIED) cgroup.write('memory.swap.max', 0);
  else if (memory) cgroup.write('memory.memsw.limit_in_bytes', values.memory);
  return wanted.filter((name) => {
    // The kernel rounds memory down to whole pages.
    const actual = parseInt(cgroup.read(FILES.limits[name]), 10);
    return !(actual > 0 && actual <= values[name]);
  });
}

/** A daemon-reload undoes any limit that systemd was not told of, that on swap included. */
export function systemdProperties({ memory, cpu, processes: TasksMax }: Limits): string[] {
  const all = { MemoryMax: memory, MemorySwapMax: memory && '0', CPUQuota: cpu, TasksMax };
  return Object.entries(all).flatMap(([name, value]) => (value ? `${name}=${value}` : []));
}

export function usageOf(cgroup: Cgroup): Usage {
  return {
    cpuMs: counter(cgroup, FILES.time.used, FILES.time.perMillisecond),
    cpuThrottledMs: counter(cgroup, FILES.time.throttled, FILES.time.perMillisecond),
    peakMemoryBytes: counter(cgroup, FILES.memory.peak),
  };
}

export function limitsHit(cgroup: Cgroup, limits: Limits): (typeof NAMES)[number][] {
  const hit = {
    memory: counter(cgroup, FILES.memory.kills),
    // Even Node's start is throttled for a moment.
    cpu: (usageOf(cgroup).cpuThrottledMs ?? 0) >= 1000,
    processes: counter(cgroup, 'pids.events max'),
  };
  return NAMES.filter((name) => limits[name] && hit[name]);
}

function counter(cgroup: Cgroup, name: string, unit = 1): number | undefined {
  const [file = '', label = ''] = name.split(' ');
  const digits = new RegExp(`^${label} ?(\\d+)$`, 'm').exec(cgroup.read(file))?.[1];
  return digits === undefined ? undefined : Math.round(Number(digits) / unit);
}
