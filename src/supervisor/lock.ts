import { once } from 'node:events';
import { closeSync, ftruncateSync, openSync, writeFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { asSiterunError, SiterunError } from '../protocol/errors.ts';
import { parseJson } from '../protocol/validation.ts';
import { onlyLook } from '../steps/steps.ts';
import { readOrEmpty } from '../system/files.ts';
import { startFlock } from '../system/locks.ts';
import { pathOf } from '../system/pinned.ts';
import type { VerifiedJob } from './admission/arrival.ts';
import { writingState } from './admission/replay.ts';
import type { Caller } from './caller.ts';
import { lastStartOf } from './deadline.ts';
import type { Environment } from './environment.ts';
import { isRecoveringAlone } from './unfinished.ts';

/** The job that has a site's lock. */
export interface Holder {
  id: string;
  caller: string;
  key: string;
  since?: string;
  /** If it may have to put a deploy right: by when it will have, in milliseconds since 1970. */
  until?: number;
}

const POLL_MS = 100;
const REMEDY = 'Try again later, or queue with --wait 10m.';

/**
 * The site's lock, and a place under the host's limit. Both are the kernel's (flock), so they end
 * with their holder whatever happens to it. No process of a job ever has them.
 */
export class SiteLock {
  /** Undefined for a job that only looks. */
  descriptor?: number;
  readonly #environment: Environment;
  readonly #caller: Caller;
  #descriptors: number[] = [];
  #named?: number;

  constructor(environment: Environment, caller: Caller) {
    this.#environment = environment;
    this.#caller = caller;
  }

  async acquire(verified: VerifiedJob): Promise<void> {
    const { job, settings, accounts } = verified;
    const deadline = lastStartOf(job);
    if (onlyLook(job.steps))
      return job.wait ? this.#letOthersFinish(verified, deadline) : undefined;
    this.descriptor = await this.#lockSiteEverywhere(verified, deadline);
    await this.#awaitLoneWorker(accounts.uid, deadline);
    if (settings.maxConcurrentJobs) await this.#takeSlot(settings.maxConcurrentJobs, deadline);
  }

  /** The job that has the lock. Read between `acquire` and `nameHolder`, it is one that was killed. */
  holder(fd = this.descriptor): Holder | undefined {
    if (fd === undefined) return undefined;
    return parseJson(readOrEmpty(pathOf(fd))) as Holder | undefined;
  }

  nameHolder(holder: Holder): void {
    const fd = this.descriptor;
    if (fd === undefined) return;
    writingState(this.#environment.stateFolder('locks'), () => {
      this.#named = fd;
      ftruncateSync(fd);
      writeFileSync(fd, JSON.stringify({ ...holder, since: new Date() }));
    });
  }

  /** Unless this is called, the next job logs this one as interrupted. */
  forgetHolder(): void {
    if (this.#named !== undefined) ftruncateSync(this.#named);
  }

  release(): void {
    for (const fd of this.#descriptors.splice(0).reverse()) closeSync(fd);
  }

  /** A job that only looks may ask to wait its turn. It keeps nothing, and runs even if that does not come. */
  async #letOthersFinish(verified: VerifiedJob, deadline: number): Promise<void> {
    await this.#lockSiteEverywhere(verified, deadline).catch((error: unknown) => {
      if (asSiterunError(error).code !== 'SITE_BUSY') throw error;
    });
    this.release();
  }

  async #lockSiteEverywhere({ job, policy }: VerifiedJob, deadline: number): Promise<number> {
    const fd = this.#openFile(`${job.site}.lock`);
    await this.#lockSite(fd, deadline);
    // Root and a mailbox's handler have no lock file in common, so both lock the work folder too.
    if (policy.mailbox)
      await this.#lockSite(this.#open(this.#environment.workFolder, 'r'), deadline);
    return fd;
  }

  async #lockSite(fd: number, deadline: number): Promise<void> {
    const isFree = await this.#flock(fd);
    if (isFree) return;
    if (Date.now() < deadline) {
      this.#caller.emit({ event: 'waiting', message: this.#describeHolder(fd) });
      const cameFree = await this.#flock(fd, deadline);
      if (cameFree) return;
    }
    throw new SiterunError('SITE_BUSY', this.#describeHolder(fd), REMEDY);
  }

  /** The site stays a killed job's for as long as that job could have had it. */
  async #awaitLoneWorker(uid: number, deadline: number): Promise<void> {
    const { id, until = 0 } = this.holder() ?? {};
    const isBusy = (): boolean =>
      Date.now() < until && isRecoveringAlone(this.#environment.site, uid);
    if (!isBusy()) return;
    const message = `The site ${this.#environment.site} is busy with job ${String(id)}, which lost its helper and is putting the site right.`;
    if (Date.now() < deadline) this.#caller.emit({ event: 'waiting', message });
    while (isBusy()) {
      if (Date.now() >= deadline) throw new SiterunError('SITE_BUSY', message, REMEDY);
      await this.#caller.unlessStopped(sleep(POLL_MS));
    }
  }

  async #takeSlot(count: number, deadline: number): Promise<void> {
    const cause = `This host is running its limit of ${count} jobs (maxConcurrentJobs).`;
    const slots = Array.from({ length: count }, (_, slot) => this.#openFile(`_slot-${slot}`));
    const mayWait = Date.now() < deadline;
    const hasSlot = mayWait
      ? await this.#queueFor(slots, deadline, cause)
      : await this.#lockAny(slots);
    if (!hasSlot) throw new SiterunError('HOST_BUSY', cause, REMEDY);
  }

  /** Jobs that wait go through a queue, so that none overtakes and only the first polls. */
  async #queueFor(slots: number[], deadline: number, message: string): Promise<boolean> {
    const queue = this.#openFile('_queue');
    let isFirst = await this.#flock(queue);
    let hasSlot = false;
    if (isFirst) hasSlot = await this.#lockAny(slots);
    if (!hasSlot) this.#caller.emit({ event: 'waiting', message });

    if (!isFirst) isFirst = await this.#flock(queue, deadline);
    while (isFirst && !hasSlot && Date.now() < deadline) {
      hasSlot = await this.#lockAny(slots);
      if (!hasSlot) await sleep(POLL_MS);
    }

    this.#descriptors = this.#descriptors.filter((fd) => fd !== queue);
    closeSync(queue);
    return hasSlot;
  }

  async #lockAny(descriptors: number[]): Promise<boolean> {
    for (const fd of descriptors) {
      const isLocked = await this.#flock(fd);
      if (isLocked) return true;
    }
    return false;
  }

  async #flock(fd: number, deadline = 0): Promise<boolean> {
    const child = startFlock(fd, Math.max(0, deadline - Date.now()) / 1000);
    await this.#caller.unlessStopped(once(child, 'exit')).finally(() => child.kill('SIGKILL'));
    return child.exitCode === 0;
  }

  #openFile(name: string): number {
    return this.#open(`${this.#environment.stateFolder('locks')}/${name}`, 'a');
  }

  #open(path: string, flag: 'a' | 'r'): number {
    const fd = writingState(path, () => openSync(path, flag));
    this.#descriptors.push(fd);
    return fd;
  }

  #describeHolder(fd: number): string {
    const held = this.holder(fd);
    const job = held && `job ${held.id} of ${held.caller} (key ${held.key}) since ${held.since}`;
    const unnamed = 'a job that is starting or ending, or came by the other transport';
    return `The site ${this.#environment.site} is busy with ${job ?? unnamed}.`;
  }
}
