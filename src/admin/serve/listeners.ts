import { readdirSync, readlinkSync } from 'node:fs';
import { SiterunError } from '../../protocol/errors.ts';
import { readOrEmpty } from '../../system/files.ts';
import { masterOf } from './daemons.ts';
import type { Daemon } from './serve.types.ts';

const LISTEN = '0A';

/**
 * No server's check notices a port that is taken. Apache then stops at the reload, and nginx at its
 * next restart, for every site.
 */
export function assertPortUsable(front: Daemon, port: number, cure: string): void {
  const master = masterOf(front);
  const sockets = listenersOn(port);
  if (master === undefined || sockets.length === 0) return;
  if (openFilesOf(master).some((file) => sockets.includes(file))) return;
  const cause = `Another program than ${front.unit} listens on port ${port}, as "ss -ltnp" shows.`;
  throw new SiterunError('SERVE_FAILED', cause, cure);
}

function listenersOn(port: number): string[] {
  const rows = ['tcp', 'tcp6'].flatMap((table) => readOrEmpty(`/proc/net/${table}`).split('\n'));
  return rows
    .map((row) => row.trim().split(/\s+/))
    .filter(([, local = '', , state]) => state === LISTEN && parseInt(local.slice(-4), 16) === port)
    .map((fields) => `socket:[${String(fields[9])}]`);
}

function openFilesOf(pid: number): string[] {
  return readdirSync(`/proc/${pid}/fd`).flatMap((fd) => {
    try {
      return readlinkSync(`/proc/${pid}/fd/${fd}`);
    } catch {
      // It was closed meanwhile.
      return [];
    }
  });
}
