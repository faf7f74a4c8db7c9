import { createReadStream, existsSync, fstatSync, readdirSync } from 'node:fs';
import type { AuditRecord } from '../protocol/audit-record.ts';
import { SiterunError, tolerate } from '../protocol/errors.ts';
import { parseJson } from '../protocol/validation.ts';
import { appendToAuditLog } from '../supervisor/audit-file.ts';
import { ByteReader } from '../system/byte-reader.ts';
import { gunzipped } from '../system/gzip.ts';
import { LOGS, policyFile } from '../system/paths.ts';
import { pathOf, pin } from '../system/pinned.ts';
import { isWeak } from '../system/root-owned.ts';

/** Records what root does to a site outside any job. Throws unless the record is on disk. */
export function logOperatorsAction(
  site: string,
  record: Omit<AuditRecord, 'time' | 'caller'>,
): void {
  process.umask(0o077);
  appendToAuditLog({ site, logs: LOGS }, 'info', { ...record, ...operator() });
}

/** Whoever ran sudo, or else root. */
export function operator(): { caller: string; callerUid: number } {
  const { SUDO_USER, SUDO_UID } = process.env;
  return { caller: SUDO_USER || 'root', callerUid: Number(SUDO_UID || 0) };
}

/** A site's records, oldest first. `onDamage` hears of whatever could not be read. */
export async function* readAuditLog(
  site: string,
  onDamage: (note: string) => void,
  folder = LOGS,
): AsyncGenerator<AuditRecord> {
  const place = folder === LOGS ? pinLogs(onDamage) : folder;
  const files = logFiles(site, place);
  if (files.length === 0 && folder === LOGS && !existsSync(policyFile(site))) {
    throw new SiterunError(
      'SITE_UNKNOWN',
      `The site ${site} has neither a log nor a policy. Check the name.`,
    );
  }
  for (const name of files) {
    const file = `${folder}/${name}`;
    const raw = createReadStream(`${place}/${name}`);
    const stream = file.endsWith('.gz') ? gunzipped(raw) : raw;
    stream.on('error', (error: Error) =>
      onDamage(`${file}: the rest is unreadable (${error.message})`),
    );
    const reader = new ByteReader(stream);
    for (let line, number = 1; (line = await reader.line(Infinity)); number++) {
      const record = parseJson(line.toString()) as AuditRecord | null | undefined;
      if (typeof record?.time === 'string') yield record;
      else onDamage(`${file}, line ${number}: not a record, passed over`);
    }
  }
}

/**
 * Whoever can write /var/log can swap the folder, so it is judged and read through one descriptor.
 * That stays open until the command ends.
 */
function pinLogs(onDamage: (note: string) => void): string {
  const fd = tolerate(() => pin(LOGS));
  const stats = fd === undefined ? undefined : fstatSync(fd);
  if (fd !== undefined && stats?.isDirectory() && !isWeak(stats)) return pathOf(fd);
  onDamage(
    `${LOGS} is not a folder of root's alone, so any records may be forged. Run: sudo siterun doctor`,
  );
  return LOGS;
}

/** logrotate names old files by a number that grows with age, or by their date. */
function logFiles(site: string, folder: string): string[] {
  const current = `${site}.jsonl`;
  const found = (existsSync(`${folder}/.`) ? readdirSync(folder) : []).flatMap((name) => {
    const suffix =
      name.startsWith(current) &&
      /^(?:\.(\d+)|-([\d-]+))?(?:\.gz)?$/.exec(name.slice(current.length));
    if (!suffix) return [];
    const [, number = '0', date] = suffix;
    return [{ name, order: date ? Number(date.replaceAll('-', '')) - 1e15 : -Number(number) }];
  });
  return found.sort((a, b) => a.order - b.order).map(({ name }) => name);
}
