import type { ChildProcess } from 'node:child_process';
import { limitsOf } from '../policy/limits.ts';
import { SiterunError } from '../protocol/errors.ts';
import { toMilliseconds } from '../protocol/quantities.ts';
import type { Job } from '../steps/job.schema.ts';
import { startSystemProgram } from '../system/system-programs.ts';
import type { VerifiedJob } from './admission/arrival.ts';
import type { Caller } from './caller.ts';

/** A job may shorten the policy's timeout, never lengthen it. */
export function timeoutOf(verified: VerifiedJob): string {
  const [{ timeout }, limit] = [verified.job, limitsOf(verified).timeout];
  return timeout && toMilliseconds(timeout) < toMilliseconds(limit) ? timeout : limit;
}

/** A job waits for the locks as long as it asks, but never past its own expiry. */
export const lastStartOf = ({ wait = '0s', expiresAt }: Job): number =>
  Math.min(Date.now() + toMilliseconds(wait), Date.parse(expiresAt) - 1000);

export function startTimeout(verified: VerifiedJob, caller: Caller): void {
  const timeout = timeoutOf(verified);
  const remedy = "If it needs longer, raise its own timeout or the policy's limits.timeout.";
  const error = new SiterunError('TIMED_OUT', `The job was stopped after ${timeout}.`, remedy);
  setTimeout(() => caller.stop(error), toMilliseconds(timeout));
}

/**
 * A paused terminal or a hung mount can block the helper, and its timers with it. This kills it
 * from outside 30 s after it should have ended, which frees its locks. `cat` ends when it exits.
 */
export class Watchdog {
  readonly #caller: Caller;
  #child?: ChildProcess;

  constructor(caller: Caller) {
    this.#caller = caller;
  }

  /** From now, in place of whatever was allowed before. */
  allow(milliseconds: number): void {
    this.#child?.removeAllListeners('exit').stdin?.end();
    const script = `timeout ${milliseconds / 1000 + 30} cat; [ $? != 124 ] || kill -KILL $PPID`;
    // The caller can signal it until it has its session, so no job goes on without it.
    this.#child = startSystemProgram('/bin/sh', ['-c', script]).on('exit', () => {
      this.#caller.cancel('its watchdog ending');
      this.#caller.cutOffNow();
    });
  }
}

export const timeAllowedFor = (verified: VerifiedJob): number =>
  lastStartOf(verified.job) - Date.now() + toMilliseconds(timeoutOf(verified));
