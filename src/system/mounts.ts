import * as fs from 'node:fs';

export function mountPoints(): string[] {
  const table = fs.readFileSync('/proc/self/mountinfo', 'latin1').trim().split('\n');
  const unescape = (code: string): string => String.fromCharCode(parseInt(code.slice(1), 8));
  return table.map((row) => (row.split(' ')[4] ?? '').replace(/\\\d{3}/g, unescape));
}

export function mountIdOf(fd: number): string | undefined {
  return /mnt_id:\s*(\d+)/.exec(fs.readFileSync(`/proc/self/fdinfo/${fd}`, 'latin1'))?.[1];
}
