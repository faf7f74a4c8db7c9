// A job's processes carry a mark in a resource limit that has no effect on them. Unlike a process
// group or a variable it survives setsid and env -i, and it needs no cgroup.
import { readdirSync } from 'node:fs';
import { tolerate } from '../protocol/errors.ts';
import { readOrEmpty } from './files.ts';

/**
 * By prlimit's name and /proc's. Linux enforces neither of the first two, and the third only for
 * real-time programs. limits.conf may hold any of them below the mark, so the first that fits is used.
 */
const MARKED_LIMITS = {
  locks: 'Max file locks',
  rss: 'Max resident set',
  rttime: 'Max realtime timeout',
};

const MARK_SCRIPT = `mark=$1; shift
for limit in ${Object.keys(MARKED_LIMITS).join(' ')}; do
  prlimit --pid $$ --$limit=$mark 2>/dev/null && exec "$@"
done
echo 'prlimit is missing, or limits.conf caps all of ${Object.keys(MARKED_LIMITS).join(', ')}. Lift one.' >&2
exit 1`;

const markOf = (site: string): number => 2 ** 40 + crc32(site);

/** Put before a command, this marks it and all that it starts as the site's. */
export const withMarkOf = (site: string): string[] => [
  'sh',
  '-c',
  MARK_SCRIPT,
  'sh',
  String(markOf(site)),
];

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
  return readdirSync('/proc').map(Number).filter(testForMark(site, uid));
}

export const isMarkedProcess = (pid: number, site: string, uid: number): boolean =>
  testForMark(site, uid)(pid);

function testForMark(site: string, uid: number): (pid: number) => boolean {
  const limits = Object.values(MARKED_LIMITS).join('|');
  const mark = new RegExp(`^(${limits}) +\\S+ +${markOf(site)} `, 'm');
  const alive = new RegExp(`^State:\\t[^Z].*^Uid:\\t${uid}\\t`, 'ms');
  return (pid) =>
    pid > 0 &&
    mark.test(readOrEmpty(`/proc/${pid}/limits`)) &&
    alive.test(readOrEmpty(`/proc/${pid}/status`));
}

/** Any of them may have ended already. */
export function signalAll(pids: number[], signal: NodeJS.Signals): void {
  for (const pid of pids) tolerate(() => process.kill(pid, signal));
}
