import { randomUUID } from 'node:crypto';
import * as fs from 'node:fs';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { SiterunError } from '../../../protocol/errors.ts';
import type { Submission } from '../../transport.ts';
import {
  FILE_MODE,
  fileOf,
  isLeftover,
  namesOf,
  PULSE_MS,
  type Folders,
  type Kind,
} from '../layout.ts';
import { touch } from '../pulse.ts';

/** The caller's file in a mailbox, from its first byte to its removal, which is the receipt. */
export class Request {
  /** Not the job's id, so that an envelope that met a busy site can be sent again at once. */
  readonly name = `${Date.now()}-${randomUUID()}`;
  readonly #folders: Folders;
  readonly #fd: number;
  readonly #pulse: NodeJS.Timeout;
  #kind: Kind = 'part';

  constructor(folders: Folders) {
    this.#folders = folders;
    removeLeftovers(folders);
    this.#fd = fs.openSync(this.#path, 'wx', FILE_MODE);
    this.#pulse = setInterval(() => touch(this.#fd), PULSE_MS);
  }

  /** The same bytes as the helper's standard input. No handler sees them until all are there. */
  async send({ envelope, artifact }: Submission, cancel: AbortSignal): Promise<void> {
    fs.fchmodSync(this.#fd, FILE_MODE);
    fs.writeFileSync(this.#fd, `${envelope}\n`);
    let size = 0;
    for (const chunk of artifact?.chunks() ?? []) {
      fs.writeFileSync(this.#fd, chunk);
      size += chunk.length;
      await nextTurn();
      cancel.throwIfAborted();
    }
    if (size < (artifact?.size ?? 0)) {
      const cause = 'The artifact shrank after it was signed.';
      throw new SiterunError('ARTIFACT_INVALID', cause, 'Send it again once it is at rest.');
    }
    // Closing a descriptor makes NFS send what it has held back, and report a full disk.
    fs.closeSync(fs.openSync(`/proc/self/fd/${this.#fd}`, 'r+'));
    this.#rename('job');
  }

  /** From now on no handler starts the job, and one that has started it stops it. */
  cancel(): void {
    try {
      if (this.#kind === 'job') this.#rename('cancelled');
    } catch {
      // A request that is gone counts as cancelled, and so does one that is no longer touched.
      clearInterval(this.#pulse);
    }
  }

  /** It never throws, since the job's result matters more. What is left behind expires. */
  remove(): void {
    clearInterval(this.#pulse);
    for (const action of [() => fs.closeSync(this.#fd), () => fs.unlinkSync(this.#path)]) {
      try {
        action();
      } catch {
        continue;
      }
    }
  }

  get #path(): string {
    return fileOf(this.#folders, this.name, this.#kind);
  }

  #rename(kind: Kind): void {
    fs.renameSync(this.#path, fileOf(this.#folders, this.name, kind));
    this.#kind = kind;
  }
}

/** The owner cannot write to requests/, so each caller clears what its own killed runs left. */
function removeLeftovers(folders: Folders): void {
  for (const kind of ['part', 'job', 'cancelled'] as const) {
    for (const path of namesOf(folders, kind).map((name) => fileOf(folders, name, kind))) {
      const stats = fs.lstatSync(path, { throwIfNoEntry: false });
      if (!stats || stats.isDirectory() || !isLeftover(stats)) continue;
      if ([0, stats.uid].includes(process.getuid?.() ?? -1)) fs.rmSync(path, { force: true });
    }
  }
}
