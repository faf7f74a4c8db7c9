import { setTimeout as sleep } from 'node:timers/promises';
import { SiterunError } from '../protocol/errors.ts';
import { toMilliseconds } from '../protocol/quantities.ts';
import type { Assignment } from '../steps/job.ts';
import { markedProcesses, signalAll } from '../system/processes.ts';

const TERM_GRACE_MS = 3000;

/** How a job is stopped: its programs are ended, but not those that are putting the site right. */
export class Stop {
  readonly #assignment: Assignment;
  readonly #stopper = new AbortController();
  readonly #recoveryTime = new AbortController();
  /** Aborts, with a SiterunError as its reason, when the job is stopped. */
  readonly signal = this.#stopper.signal;
  /** Aborts when `limits.recovery` has passed since. */
  readonly outOfTime = this.#recoveryTime.signal;
  #recoveries = 0;
  #isAnnouncing = false;
  #calm = Promise.resolve();

  constructor(assignment: Assignment) {
    this.#assignment = assignment;
  }

  get reason(): SiterunError | undefined {
    return this.signal.reason as SiterunError | undefined;
  }

  get isRecovering(): boolean {
    return this.#recoveries > 0;
  }

  /** Only the first counts. Settles once the programs that had to end have ended. */
  request(reason: SiterunError): Promise<void> {
    if (this.signal.aborted) return this.#calm;
    this.#stopper.abort(reason);
    if (!this.isRecovering) this.#calm = this.endPrograms();
    const time = toMilliseconds(this.#assignment.recoveryTime);
    setTimeout(() => this.#giveUp(), Math.min(time, 2 ** 31 - 1));
    return this.#calm;
  }

  /** Runs what a stop must not interrupt. It gets the signal that it does have to heed. */
  async recovering<T>(work: (signal: AbortSignal) => Promise<T>): Promise<T> {
    this.#recoveries++;
    try {
      await this.#calm;
      return await work(this.outOfTime);
    } finally {
      this.#recoveries--;
    }
  }

  /** For a command that keeps its own time, and is not ended even when the recovery's is up. */
  async announcing<T>(work: (signal: AbortSignal) => Promise<T>): Promise<T> {
    this.#isAnnouncing = true;
    try {
      return await this.recovering(() => work(new AbortController().signal));
    } finally {
      this.#isAnnouncing = false;
    }
  }

  /** TERM first, so that git, rsync and PHP can remove their locks and temporary files. */
  async endPrograms(): Promise<void> {
    const { mark, accounts } = this.#assignment;
    const others = (): number[] =>
      markedProcesses(mark, accounts.uid).filter((pid) => pid !== process.pid);
    const deadline = performance.now() + TERM_GRACE_MS;
    let pids = others();
    signalAll(pids, 'SIGTERM');
    while (pids.length > 0) {
      if (performance.now() > deadline) signalAll(pids, 'SIGKILL');
      await sleep(10);
      pids = others();
    }
  }

  #giveUp(): void {
    const cause = `The site was not put right within ${this.#assignment.recoveryTime} (limits.recovery).`;
    this.#recoveryTime.abort(new SiterunError('DEPLOY_UNFINISHED', cause));
    if (!this.#isAnnouncing) this.#calm = this.endPrograms();
  }
}
