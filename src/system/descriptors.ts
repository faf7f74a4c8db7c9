import { closeSync, readdirSync } from 'node:fs';
import { readOrEmpty } from './files.ts';
import { hasAny } from './modes.ts';

const O_CLOEXEC = 0o2000000;
const LAST_STANDARD_DESCRIPTOR = 2;

/**
 * Closes what the calling shell left open, as with "exec 200>file". Node keeps only the first few
 * of those from its children. All that Node opens itself is closed on exec.
 */
export function closeInheritedDescriptors(): void {
  for (const fd of readdirSync('/proc/self/fd').map(Number)) {
    if (fd > LAST_STANDARD_DESCRIPTOR && survivesExec(fd)) closeSync(fd);
  }
}

function survivesExec(fd: number): boolean {
  const flags = /^flags:\t(\d+)$/m.exec(readOrEmpty(`/proc/self/fdinfo/${fd}`))?.[1];
  return flags !== undefined && !hasAny(parseInt(flags, 8), O_CLOEXEC);
}
