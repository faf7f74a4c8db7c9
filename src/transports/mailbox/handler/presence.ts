import { randomUUID } from 'node:crypto';
import * as fs from 'node:fs';
import { SiterunError } from '../../../protocol/errors.ts';
import { flock } from '../../../system/locks.ts';
import { openPlainFile } from '../layout.ts';

/**
 * A file in the work folder that a handler keeps locked, as do its jobs' processes. Whoever can lock
 * it knows that all of them have ended, with no clock and no process id to go by.
 */
export class Presence {
  readonly id = randomUUID();
  readonly descriptor: number;
  readonly #folder: string;

  constructor(folder: string) {
    this.#folder = folder;
    // Under its own name only once it is locked, or another handler would take it for dead.
    const draft = `${folder}/.${this.id}`;
    this.descriptor = fs.openSync(draft, 'wx', 0o600);
    if (flock(this.descriptor)) fs.renameSync(draft, `${folder}/${this.id}`);
    else {
      fs.rmSync(draft);
      const cure = 'Install flock, from util-linux, and keep the work folder on a local disk.';
      throw new SiterunError('STATE_UNUSABLE', `Cannot lock a file in ${folder}.`, cure);
    }
  }

  /** Calls `tidyUp` for each handler that has died, in one of those that live. */
  buryDead(tidyUp: (id: string) => void): void {
    for (const id of fs.readdirSync(this.#folder)) {
      if (id === this.id || id.startsWith('.')) continue;
      const file = openPlainFile(`${this.#folder}/${id}`, fs.constants.O_RDWR);
      if (!file) continue;
      try {
        if (!flock(file.fd)) continue;
        tidyUp(id);
        fs.rmSync(`${this.#folder}/${id}`, { force: true });
      } finally {
        fs.closeSync(file.fd);
      }
    }
  }

  leave(): void {
    fs.rmSync(`${this.#folder}/${this.id}`, { force: true });
    fs.closeSync(this.descriptor);
  }
}
