import { Cgroup, UNIFIED } from '../../../supervisor/cgroup.ts';
import { readOrEmpty } from '../../../system/files.ts';

const LIMIT_FILE = /^(memory|cpu|pids)\.(max|limit_in_bytes|cfs_quota_us)$/;

/**
 * An owner can make no cgroup, so a job stays in the handler's. That one's limits are read back like
 * a job's own. Its counters are not, since they add up every job that the handler has run.
 */
export class ServiceCgroup extends Cgroup {
  static override forJob(site: string): Cgroup {
    return new ServiceCgroup(site);
  }

  /** Root's are closed to the owner. What a killed job left there is found by its mark. */
  static override ofSite(): Cgroup[] {
    return [];
  }

  override get folders(): string[] {
    return [];
  }

  override create(): Promise<void> {
    return Promise.resolve();
  }

  override read(file: string): string {
    const controller = LIMIT_FILE.exec(file)?.[1];
    if (!controller) return '';
    const hierarchy = UNIFIED ? '' : controller;
    const row = readOrEmpty('/proc/self/cgroup')
      .split('\n')
      .map((line) => line.split(':'))
      .find(([, controllers]) => controllers?.split(',').includes(hierarchy));
    return row ? readOrEmpty(`/sys/fs/cgroup/${hierarchy}${row.slice(2).join(':')}/${file}`) : '';
  }
}
