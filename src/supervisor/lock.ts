import { once } from 'node:events';
import { closeSync, ftruncateSync, openSync, writeFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { SiterunError } from '../protocol/errors.ts';
import { parseJson } from '../protocol/validation.ts';
import { pathOf } from '../system/pinned.ts';
import { readOrEmpty } from '../system/processes.ts';
import { startProgram } from '../system/system-programs.ts';
import type { VerifiedJob } from './admission/admit.types.ts';
import { writingState } from './admission/replay.ts';
import type { Caller } from './caller.ts';
import { lastStartOf } from './deadline.ts';
import type { Holder, Station } from './environment.ts';

const CURE = 'Try again later, or queue with --wait 10m.';

/**
 * The site's lock, and a place under the host's limit. Both are the kernel's (flock), so they end
 * with their holder whatever happens to it. No process of a job ever has them.
 */
export class SiteLock {
  descriptor = -1;
  readonly #station: Station;
  readonly #caller: Caller;
  readonly #open: number[] = [];
  #named = false;

  constructor(station: Station, caller: Caller) {
    this.#station = station;
    this.#caller = caller;
  }

  async acquire({ job, policy, settings }: VerifiedJob): Promise<void> {
    const deadline = lastStartOf(job);
    const wait = deadline > Date.now();
    this.descriptor = this.#openFile(`${job.site}.lock`);
    // Root and a mailbox's handler have no lock file in common, so both lock the work folder too.
    const shared = policy.mailbox ? [this.#openFile('', this.#station.workFolder)] : [];
    for (const fd of [this.descriptor, ...shared]) {
      if (await this.#flock(fd)) continue;
      if (wait) this.#caller.emit({ event: 'waiting', message: this.#describeHolder(fd) });
      if (wait && (await this.#flock(fd, deadline))) continue;
      throw new SiterunError('SITE_BUSY', `${this.#describeHolder(fd)} ${CURE}`);
    }
    if (settings.maxConcurrentJobs) await this.#takeSlot(settings.maxConcurrentJobs, deadline);
  }

  /** The job that has the lock. Read between `acquire` and `nameHolder`, it is one that was killed. */
  holder(fd = this.descriptor): Holder | undefined {
    return parseJson(readOrEmpty(pathOf(fd))) as Holder | undefined;
  }

  nameHolder(holder: Holder): void {
    writingState(this.#station.stateFolder('locks'), () => {
      this.#named = true;
      ftruncateSync(this.descriptor);
      writeFileSync(this.descriptor, JSON.stringify({ ...holder, since: new Date() }));
    });
  }

  /** Unless this is called, the next job logs this one as interrupted. */
  forgetHolder(): void {
    if (this.#named) ftruncateSync(this.descriptor);
  }

  release(): void {
    this.#open.reverse().forEach((fd) => closeSync(fd));
  }

  async #takeSlot(slots: number, deadline: number): Promise<void> {
    const files = Array.from({ length: slots }, (_, slot) => this.#openFile(`_slot-${slot}`));
    const takeAny = async (): Promise<boolean> => {
      for (const fd of files) if (await this.#flock(fd)) return true;
      return false;
    };
    const cause = `This host is running its limit of ${slots} jobs (maxConcurrentJobs).`;
    // A job that may wait goes through the queue, so that none overtakes and only the head polls.
    const queue = this.#openFile('_queue');
    const first = Date.now() >= deadline || (await this.#flock(queue));
    let taken = first && (await takeAny());
    if (!taken && Date.now() < deadline) this.#caller.emit({ event: 'waiting', message: cause });
    while (!taken && Date.now() < deadline && (await this.#flock(queue, deadline))) {
      taken = (await takeAny()) || (await sleep(100, false));
    }
    if (taken) return closeSync(this.#open.pop() ?? queue);
    throw new SiterunError('HOST_BUSY', `${cause} ${CURE}`);
  }

  /** Node has no flock(). The program locks our descriptor, and the lock outlives the program. */
  async #flock(fd: number, deadline = 0): Promise<boolean> {
    const seconds = Math.max(0, deadline - Date.now()) / 1000;
    const args = ['--timeout', String(seconds), '3'];
    const child = startProgram('flock', args, ['ignore', 'ignore', 'ignore', fd]);
    await this.#caller.unlessStopped(once(child, 'exit')).finally(() => child.kill('SIGKILL'));
    return child.exitCode === 0;
  }

  /** With no name, it opens the folder itself. */
  #openFile(name: string, folder = this.#station.stateFolder('locks')): number {
    const path = `${folder}/${name}`;
    const fd = writingState(path, () => openSync(path, name ? 'a' : 'r'));
    this.#open.push(fd);
    return fd;
  }

  #describeHolder(fd: number): string {
    const held = this.holder(fd);
    const job = held && `job ${held.id} of ${held.caller} (key ${held.key}) since ${held.since}`;
    const unnamed = 'a job that is starting or ending, or came by the other transport';
    return `The site ${this.#station.site} is busy with ${job ?? unnamed}.`;
  }
}
