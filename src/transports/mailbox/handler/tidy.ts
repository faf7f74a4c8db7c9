// What a handler does about responses that are not in its own hands.
import * as fs from 'node:fs';
import { makeResult } from '../../../protocol/events.ts';
import { fileOf, isLeftover, namesOf, openPlainFile, type Folders } from '../layout.ts';
import { append, handlerLost, isClaimedBy, resultOf } from '../response.ts';
import { lookAtRequest } from './request.ts';

/**
 * Removes a response once its caller has removed the request, or left it behind. Until then the
 * response is what keeps the request from being claimed again. Returns whether it is gone.
 */
export function removeIfDone(folders: Folders, name: string): boolean {
  const request = lookAtRequest(folders, name);
  if (request && !isLeftover(request)) return false;
  fs.rmSync(fileOf(folders, name, 'events'), { force: true, recursive: true });
  return true;
}

/** Tells the callers of a handler that has died. Returns the names of their requests. */
export function answerForDead(handler: string, folders: Folders, site: string): string[] {
  const { O_APPEND, O_RDWR } = fs.constants;
  return namesOf(folders, 'events').filter((name) => {
    let file;
    try {
      file = openPlainFile(fileOf(folders, name, 'events'), O_RDWR | O_APPEND);
    } catch {
      // No handler made that.
    }
    if (!file) return false;
    try {
      if (!isClaimedBy(file.fd, handler) || resultOf(file.fd)) return false;
      append(file.fd, makeResult(site, handlerLost(site, 'was killed')));
      return true;
    } finally {
      fs.closeSync(file.fd);
    }
  });
}
