import * as fs from 'node:fs';
import pino, { type Logger } from 'pino';
import { messageOf, SiterunError } from '../protocol/errors.ts';
import { nextLineOf } from '../system/files.ts';
import { hasAny, NON_OWNER_WRITE } from '../system/modes.ts';
import { pathOf } from '../system/pinned.ts';

const { O_APPEND, O_CREAT, O_DIRECTORY, O_NOFOLLOW, O_RDWR } = fs.constants;

/** Has pino add one record, durably. The file is opened anew for each, so logrotate needs no signal. */
export function appendToAuditLog(
  { site, logs }: { site: string; logs: string },
  level: 'info' | 'warn',
  record: object,
): void {
  const name = `${site}.jsonl`;
  let folder: number | undefined;
  let file: number | undefined;
  try {
    folder = pinLogFolder(logs);
    file = fs.openSync(`${pathOf(folder)}/${name}`, O_RDWR | O_APPEND | O_CREAT | O_NOFOLLOW);
    const { size } = fs.fstatSync(file);
    try {
      loggerFor(site, file, size)[level](record);
    } catch (error) {
      // On a full disk, half of the record may have gone in.
      fs.ftruncateSync(file, size);
      throw error;
    }
    fs.fsyncSync(file);
    if (size === 0) fs.fsyncSync(folder);
  } catch (error) {
    const cause = `Cannot write the audit log ${logs}/${name} (${messageOf(error)}).`;
    const remedy = 'No job starts until it can. Free some space, or run: sudo siterun install';
    throw new SiterunError('AUDIT_UNWRITABLE', cause, remedy);
  } finally {
    if (file !== undefined) fs.closeSync(file);
    if (folder !== undefined) fs.closeSync(folder);
  }
}

function loggerFor(site: string, fd: number, size: number): Logger {
  const options = {
    base: { version: 1, site },
    timestamp: pino.stdTimeFunctions.isoTime,
    hooks: { streamWrite: (line: string) => nextLineOf(fd, size, line) },
  };
  return pino(options, pino.destination({ fd, sync: true }));
}

/** Some systems let the syslog group write to /var/log, so the folder is judged by its descriptor. */
function pinLogFolder(logs: string): number {
  const folder = fs.openSync(logs, O_DIRECTORY | O_NOFOLLOW);
  const { uid, mode } = fs.fstatSync(folder);
  if (uid === process.getuid?.() && !hasAny(mode, NON_OWNER_WRITE)) return folder;
  fs.closeSync(folder);
  throw new Error('others can change its folder');
}
