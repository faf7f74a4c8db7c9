import type { ErrorCode } from '../job/errors.ts';
import type { Result } from '../job/events.ts';
import { toBytes } from '../job/quantities.ts';
import type { Limits } from '../policy/policy.schema.ts';
import { SYSTEMD, UNIFIED, type Cgroup } from './cgroup.ts';

/** Makes the cgroup with these limits. Returns the names of those that did not read back. */
export async function applyLimits(
  cgroup: Cgroup,
  { memory, cpu, processes }: Limits,
): Promise<string[]> {
  const bytes = memory === undefined ? undefined : toBytes(memory);
  // Microseconds in the kernel's default period of 100 ms.
  const quota = cpu === undefined ? undefined : parseInt(cpu, 10) * 1000;
  const wanted = [
    {
      name: 'memory',
      value: bytes,
      v1: 'memory.limit_in_bytes',
      v2: 'memory.max',
      unit: [`MemoryMax=${bytes}`, 'MemorySwapMax=0'],
    },
    { name: 'cpu', value: quota, v1: 'cpu.cfs_quota_us', v2: 'cpu.max', unit: [`CPUQuota=${cpu}`] },
    {
      name: 'processes',
      value: processes,
      v1: 'pids.max',
      v2: 'pids.max',
      unit: [`TasksMax=${processes}`],
    },
  ].filter(({ value }) => value !== undefined);

  await cgroup.create(wanted.flatMap(({ unit }) => unit));
  const missed = wanted.filter(({ value = 0, v1, v2 }) => {
    if (!SYSTEMD) cgroup.write(UNIFIED ? v2 : v1, value);
    // The kernel rounds memory down to whole pages.
    const actual = parseInt(cgroup.read(UNIFIED ? v2 : v1), 10);
    return !(actual > 0 && actual <= value);
  });
  // Otherwise a job at its limit would move into the swap space that its neighbours share.
  if (bytes)
    cgroup.write(UNIFIED ? 'memory.swap.max' : 'memory.memsw.limit_in_bytes', UNIFIED ? 0 : bytes);
  return missed.map(({ name }) => name);
}

export function usageOf(cgroup: Cgroup): NonNullable<Result['usage']> {
  const milliseconds = (count: number): number | undefined =>
    Number.isNaN(count) ? undefined : Math.round(count / (UNIFIED ? 1e3 : 1e6));
  return {
    cpuMs: milliseconds(
      UNIFIED ? counter(cgroup, 'cpu.stat', 'usage_usec ') : counter(cgroup, 'cpuacct.usage'),
    ),
    cpuThrottledMs: milliseconds(
      counter(cgroup, 'cpu.stat', UNIFIED ? 'throttled_usec ' : 'throttled_time '),
    ),
    peakMemoryBytes:
      counter(cgroup, UNIFIED ? 'memory.peak' : 'memory.max_usage_in_bytes') || undefined,
  };
}

/** The limits that the job ran into. Those with a code can be why it failed. */
export function limitsHit(cgroup: Cgroup, limits: Limits): { code?: ErrorCode; message: string }[] {
  const hits: [boolean, ErrorCode | undefined, keyof Limits][] = [
    [
      counter(cgroup, UNIFIED ? 'memory.events' : 'memory.oom_control', 'oom_kill ') > 0,
      'MEMORY_LIMIT',
      'memory',
    ],
    [counter(cgroup, 'pids.events', 'max ') > 0, 'PROCESS_LIMIT', 'processes'],
    [(usageOf(cgroup).cpuThrottledMs ?? 0) >= 1000, undefined, 'cpu'],
  ];
  return hits
    .filter(([hit, , name]) => hit && limits[name] !== undefined)
    .map(([, code, name]) => {
      const cause = `The job hit its ${name} limit of ${String(limits[name])}.`;
      return { code, message: `${cause} If it needs more, raise limits.${name} in the policy.` };
    });
}

function counter(cgroup: Cgroup, file: string, label = ''): number {
  return Number(new RegExp(`^${label}(\\d+)$`, 'm').exec(cgroup.read(file))?.[1]);
}
