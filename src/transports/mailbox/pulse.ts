import { futimesSync, type Stats } from 'node:fs';
import { SILENCE_SECONDS } from './layout.ts';

/** Shows the other side that this one lives. On NFS it also sends what has been written. */
export function touch(fd: number): void {
  try {
    futimesSync(fd, new Date(), new Date());
  } catch {
    // If this lasts, the other side gives up on the silence, which is the right outcome.
  }
}

/** Tells whether a file still changes. What its times say is never compared with a clock. */
export class Pulse {
  #last = '';
  #changedAt = performance.now();

  note({ size, mtimeMs, ctimeMs }: Stats): void {
    const now = `${size} ${mtimeMs} ${ctimeMs}`;
    if (now !== this.#last) this.#changedAt = performance.now();
    this.#last = now;
  }

  get stopped(): boolean {
    return performance.now() - this.#changedAt > SILENCE_SECONDS * 1000;
  }
}
