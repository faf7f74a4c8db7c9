// Keeps an operator's command apart from the others, and from a job. Each lock lasts until it exits.
import { closeSync, openSync } from 'node:fs';
import { resolveStateFolder } from '../policy/root-files.ts';
import { SiterunError, tolerate } from '../protocol/errors.ts';
import { hasJournal } from '../supervisor/unfinished.ts';
import { flock } from '../system/locks.ts';
import { workFolder } from '../system/paths.ts';
import { siterun } from './command-line.ts';
import type { Say } from './files.ts';

const PATIENCE_SECONDS = 600;

const heldSites = new Map<string, number[]>();

/** For every command that changes the host. The lock is on a directory, so it needs no free inode. */
export function awaitOtherOperators(note: Say): void {
  const fd = openSync(resolveStateFolder('locks'), 'r');
  if (flock(fd, 2)) return;
  note('Waiting for another siterun command that is changing this host.');
  if (flock(fd, PATIENCE_SECONDS)) return;
  const cause = `Another siterun command has been changing this host for ${PATIENCE_SECONDS / 60} minutes.`;
  throw new SiterunError('HOST_BUSY', cause, 'Nothing was changed. Try again once it has ended.');
}

/** For a change that would take the ground from under a job, or from under its recovery. */
export function keepJobsOut(site: string, change: string): void {
  if (heldSites.has(site)) return;
  const descriptors = [
    openSync(`${resolveStateFolder('locks')}/${site}.lock`, 'a', 0o600),
    // The one that a mailbox's jobs take.
    tolerate(() => openSync(workFolder(site), 'r')) ?? [],
  ].flat();
  heldSites.set(site, descriptors);
  try {
    assertIdle(site, descriptors, change);
  } catch (error) {
    letJobsIn(site);
    throw error;
  }
}

export function letJobsIn(site: string): void {
  for (const fd of heldSites.get(site) ?? []) closeSync(fd);
  heldSites.delete(site);
}

function assertIdle(site: string, descriptors: number[], change: string): void {
  const isFree = descriptors.every((fd) => flock(fd, 2));
  if (!isFree) {
    const cause = `A job of ${site} is running, and ${change} would break it.`;
    throw new SiterunError(
      'SITE_BUSY',
      cause,
      `Try again once it has ended. See: ${siterun('status', site)}`,
    );
  }
  if (hasJournal(workFolder(site))) {
    const cause = `A deploy of ${site} is unfinished, so ${change} is refused: it would get in the way of putting that right.`;
    throw new SiterunError(
      'DEPLOY_UNFINISHED',
      cause,
      `Take back any edit of the policy's file, and first run: ${siterun('recover', site)}`,
    );
  }
}
