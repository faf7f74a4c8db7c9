// A job's processes carry a mark in RLIMIT_LOCKS, a limit that Linux no longer enforces. Unlike a
// process group or a variable it survives setsid and env -i, and it needs no cgroup.
import { readdirSync, readFileSync } from 'node:fs';
import { tolerate } from '../protocol/errors.ts';

export const markOf = (site: string): number => 2 ** 40 + crc32(site);

/** Node has its own only from 20.15 on. */
function crc32(text: string): number {
  const POLYNOMIAL = 0xedb88320;
  let crc = ~0;
  for (const byte of Buffer.from(text)) {
    crc ^= byte;
    for (let bit = 0; bit < 8; bit++) crc = crc & 1 ? (crc >>> 1) ^ POLYNOMIAL : crc >>> 1;
  }
  return ~crc >>> 0;
}

/** The living processes of one user that carry a site's mark. */
export function markedProcesses(site: string, uid: number): number[] {
  const mark = new RegExp(`^Max file locks +\\S+ +${markOf(site)} `, 'm');
  const alive = new RegExp(`^State:\\t[^Z].*^Uid:\\t${uid}\\t`, 'ms');
  return readdirSync('/proc')
    .map(Number)
    .filter((pid) => pid > 0 && mark.test(readOrEmpty(`/proc/${pid}/limits`)))
    .filter((pid) => alive.test(readOrEmpty(`/proc/${pid}/status`)));
}

/** Any of them may have ended already. */
export function signalAll(pids: number[], signal: NodeJS.Signals): void {
  for (const pid of pids) tolerate(() => process.kill(pid, signal));
}

/** For the kernel's files, which come and go with processes and kernel versions. */
export function readOrEmpty(path: string): string {
  return tolerate(() => readFileSync(path, 'utf8')) ?? '';
}
