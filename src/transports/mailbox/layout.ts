// What the caller and the handler agree on. docs/mailbox.md describes it for other callers.
import * as fs from 'node:fs';
import { errnoOf, SiterunError } from '../../protocol/errors.ts';
import { MAX_LIFETIME_MS } from '../../protocol/quantities.ts';

const { O_NOFOLLOW, O_NONBLOCK, O_RDONLY } = fs.constants;

/** Each side touches its file this often, and judges the other's by its own clock alone. */
export const PULSE_MS = 500;
/** A side whose file has not changed for this long has gone. */
export const SILENCE_SECONDS = 30;
/** Twice as long as a job can be valid, so that no difference of clocks matters here. */
const LEFTOVER_MS = 2 * MAX_LIFETIME_MS;
/** The other side reads through the folder's default ACL, or through its group. */
export const FILE_MODE = 0o640;

export interface Folders {
  requests: string;
  responses: string;
}

/** A request is a `part` until it is whole, then a `job`, and `cancelled` if its caller says so. */
export type Kind = 'part' | 'job' | 'cancelled' | 'events';

export const foldersOf = (mailbox: string): Folders => ({
  requests: `${mailbox}/requests`,
  responses: `${mailbox}/responses`,
});

export function fileOf({ requests, responses }: Folders, name: string, kind: Kind): string {
  return `${kind === 'events' ? responses : requests}/${name}.${kind}`;
}

/** The names of one kind, in order. Anything else in the folder is nobody's business. */
export function namesOf({ requests, responses }: Folders, kind: Kind): string[] {
  const pattern = new RegExp(`^[A-Za-z0-9][\\w-]{0,63}(?=\\.${kind}$)`);
  const files = fs.readdirSync(kind === 'events' ? responses : requests);
  return files.flatMap((file) => pattern.exec(file)?.[0] ?? []).sort();
}

/** By the change time, which the file system sets and no caller's clock can. */
export const isLeftover = ({ ctimeMs }: fs.Stats): boolean => Date.now() - ctimeMs > LEFTOVER_MS;

export const isGone = (error: unknown): boolean =>
  ['ENOENT', 'ESTALE'].includes(errnoOf(error) ?? '');

export class NotAPlainFile extends Error {}

/**
 * Opens what the other side left, following no link and waiting on no FIFO. Undefined if it is
 * not there. On NFS, only opening a file makes its size and times current.
 */
export function openPlainFile(
  path: string,
  flags = O_RDONLY,
): { fd: number; stats: fs.Stats } | undefined {
  let fd: number;
  try {
    fd = fs.openSync(path, flags | O_NOFOLLOW | O_NONBLOCK);
  } catch (error) {
    if (isGone(error)) return undefined;
    throw ['ELOOP', 'ENXIO', 'EISDIR'].includes(errnoOf(error) ?? '') ? new NotAPlainFile() : error;
  }
  const stats = fs.fstatSync(fd);
  if (stats.isFile() && stats.nlink <= 1) return { fd, stats };
  fs.closeSync(fd);
  throw new NotAPlainFile();
}

/** A request holds its job's secrets, and a response the site's output. */
export function assertClosedFolder(path: string, stats: fs.Stats): void {
  if (!stats.isDirectory())
    throw new SiterunError('MAILBOX_UNUSABLE', `${path} is not a folder. Replace it with one.`);
  if (stats.mode & 0o007) {
    const cause = `${path} is open to every user, a neighbouring site included.`;
    throw new SiterunError('MAILBOX_UNUSABLE', cause, `Run: chmod o= ${path}`);
  }
}
