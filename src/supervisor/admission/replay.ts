import { closeSync, openSync, readFileSync } from 'node:fs';
import { validateReplayRecord } from '../../generated/ReplayRecord.js';
import { errnoOf, messageOf, SiterunError } from '../../protocol/errors.ts';
import type { Job } from '../../steps/job.schema.ts';
import { writeStored } from '../../system/files.ts';
import { flock } from '../../system/locks.ts';
import type { ReplayRecord } from './replay.schema.ts';

const LOCK_PATIENCE_SECONDS = 20;

export function checkNotReplayed(job: Job, file: string): void {
  const { jobs, forgottenUpTo } = readRecord(file);
  if (Object.hasOwn(jobs, job.id.toLowerCase())) {
    const message = `The job ${job.id} has been used already. Sign a new one to run it again.`;
    throw new SiterunError('JOB_REPLAYED', message);
  }
  // A clock that was set back makes a forgotten job look fresh again.
  if (Date.parse(job.expiresAt) <= forgottenUpTo) {
    const cause = `This host's clock once read ${new Date(forgottenUpTo).toISOString()} or later`;
    const remedy = `Correct the clock. If it is right now, wait an hour, then delete ${file}.`;
    throw new SiterunError('JOB_REPLAYED', `${cause}, so this job may have run before. ${remedy}`);
  }
}

/** Uses the job up, durably. The record has a lock of its own, since `status` takes no other. */
export function recordJob(job: Job, file: string, now: number): void {
  const lock = writingState(`${file}.lock`, () => openSync(`${file}.lock`, 'a', 0o600));
  try {
    if (!flock(lock, LOCK_PATIENCE_SECONDS)) {
      const cause = `Another job has held ${file} for ${LOCK_PATIENCE_SECONDS} s.`;
      throw new SiterunError('SITE_BUSY', cause, 'Try again. If it repeats, check that disk.');
    }
    checkNotReplayed(job, file);
    addToRecord(job, file, now);
  } finally {
    closeSync(lock);
  }
}

function addToRecord(job: Job, file: string, now: number): void {
  const old = readRecord(file);
  const jobs = { [job.id.toLowerCase()]: Date.parse(job.expiresAt) };
  let { forgottenUpTo } = old;
  for (const [id, expiry] of Object.entries(old.jobs)) {
    if (expiry > now) jobs[id] = expiry;
    else forgottenUpTo = Math.max(forgottenUpTo, expiry);
  }
  writingState(file, () => writeStored<ReplayRecord>(file, { version: 1, forgottenUpTo, jobs }));
}

/** No job runs unless its records can be kept. */
export function writingState<T>(file: string, write: () => T): T {
  try {
    return write();
  } catch (error) {
    const cause = `Cannot write ${file} (${messageOf(error)}), so the job did not run.`;
    throw new SiterunError('STATE_UNUSABLE', cause, 'Free some space on that disk.');
  }
}

export function readRecord(file: string): ReplayRecord {
  try {
    const record: unknown = JSON.parse(readFileSync(file, 'utf8'));
    if (validateReplayRecord(record)) return record;
  } catch (error) {
    if (errnoOf(error) === 'ENOENT') return { version: 1, forgottenUpTo: 0, jobs: {} };
  }
  const remedy = 'Wait an hour, by when each job in it has expired, then delete it.';
  throw new SiterunError('STATE_UNUSABLE', `The replay record ${file} is unreadable. ${remedy}`);
}
