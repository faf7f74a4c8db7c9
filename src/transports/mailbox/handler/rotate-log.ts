import { readdirSync, renameSync, rmSync, statSync } from 'node:fs';

const MAX_BYTES = 10 * 1024 * 1024;
const KEPT = 10;

/** logrotate is root's, so the handler bounds its own audit log. The names are logrotate's. */
export function rotateLog(folder: string, site: string): void {
  const log = `${site}.jsonl`;
  if ((statSync(`${folder}/${log}`, { throwIfNoEntry: false })?.size ?? 0) < MAX_BYTES) return;
  const stamp = new Date().toISOString().replace(/\D/g, '').slice(0, 14);
  renameSync(`${folder}/${log}`, `${folder}/${log}-${stamp}`);
  const old = readdirSync(folder).filter((name) => name.startsWith(`${log}-`));
  for (const name of old.sort().slice(0, -KEPT)) rmSync(`${folder}/${name}`, { force: true });
}
