// The handler's side of a request, which it can only read.
import * as fs from 'node:fs';
import { errnoOf, SiterunError } from '../../../protocol/errors.ts';
import { fileOf, NotAPlainFile, openPlainFile, type Folders } from '../layout.ts';

/** Whatever has the request's name. A cancel renames it, so the order of the two looks matters. */
export function lookAtRequest(folders: Folders, name: string): fs.Stats | undefined {
  const look = (kind: 'job' | 'cancelled'): fs.Stats | undefined =>
    fs.lstatSync(fileOf(folders, name, kind), { throwIfNoEntry: false });
  return look('job') ?? look('cancelled');
}

/** Throws the answer for a request that is cancelled, withdrawn or no request at all. */
export function openRequest(folders: Folders, name: string): { fd: number; stats: fs.Stats } {
  const path = fileOf(folders, name, 'job');
  const cure = 'Write it whole under another name and rename it, as "--mailbox" does.';
  let file;
  try {
    file = openPlainFile(path);
  } catch (error) {
    if (error instanceof NotAPlainFile)
      throw new SiterunError('JOB_MALFORMED', `${path} is a link, or not a plain file.`, cure);
    const cause = `The site's owner cannot read ${path} (${String(errnoOf(error))}).`;
    throw new SiterunError(
      'MAILBOX_UNUSABLE',
      cause,
      'Give it the mode 640, and check its folder.',
    );
  }
  if (!file) throw new SiterunError('CANCELLED', 'Cancelled by the caller.', 'Run the job again.');
  if (file.stats.size > 0) return file;
  fs.closeSync(file.fd);
  throw new SiterunError('JOB_MISSING', `${path} is empty.`, cure);
}
