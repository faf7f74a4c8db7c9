// The handler's side of a response: JSON Lines, from a `claimed` event to the result.
import * as fs from 'node:fs';
import { errnoOf, SiterunError } from '../../protocol/errors.ts';
import type { JobEvent, Result } from '../../protocol/events.schema.ts';
import { parseJson } from '../../protocol/validation.ts';
import { nextLineOf } from '../../system/files.ts';
import { FILE_MODE } from './layout.ts';

/** A result can hold all the reports that the helper keeps, and the findings of 100 steps. */
export const MAX_EVENT_BYTES = 32 * 1024 * 1024;

const claimLine = (handler: string): string => `${JSON.stringify({ event: 'claimed', handler })}\n`;

/** Making the response is the claim, and only one handler can. Undefined if another has. */
export function claim(path: string, handler: string): number | undefined {
  let fd: number;
  try {
    fd = fs.openSync(path, 'ax+', FILE_MODE);
  } catch (error) {
    if (errnoOf(error) === 'EEXIST') return undefined;
    throw error;
  }
  try {
    fs.fchmodSync(fd, FILE_MODE);
    fs.writeFileSync(fd, claimLine(handler));
    return fd;
  } catch (error) {
    // On a full disk, the request is left for when there is room.
    fs.closeSync(fd);
    fs.rmSync(path, { force: true });
    throw error;
  }
}

export function isClaimedBy(fd: number, handler: string): boolean {
  const line = claimLine(handler);
  return read(fd, 0, line.length).toString() === line;
}

export function append(fd: number, event: JobEvent): void {
  fs.writeFileSync(fd, nextLineOf(fd, fs.fstatSync(fd).size, `${JSON.stringify(event)}\n`));
}

/** The result that a response ends in, if it is finished. */
export function resultOf(fd: number): Result | undefined {
  const { size } = fs.fstatSync(fd);
  for (const length of [64 * 1024, MAX_EVENT_BYTES]) {
    const tail = read(fd, Math.max(0, size - length), Math.min(size, length));
    const start = tail.lastIndexOf('\n', -2);
    if (start === -1) continue;
    const last = parseJson(tail.toString('utf8', start)) as JobEvent | undefined;
    return last?.event === 'result' && tail.at(-1) === 10 ? last : undefined;
  }
  return undefined;
}

export function handlerLost(site: string, how: string): SiterunError {
  const cause = `The job was interrupted: its handler ${how}. It may have run in part, and will not run again.`;
  const cure = `As the site's owner, see how far it got with "siterun mailbox log ${site}". Then send it anew.`;
  return new SiterunError('HANDLER_LOST', cause, cure);
}

function read(fd: number, position: number, length: number): Buffer {
  const buffer = Buffer.allocUnsafe(length);
  return buffer.subarray(0, fs.readSync(fd, buffer, 0, length, position));
}
