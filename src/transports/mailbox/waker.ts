import { watch, type FSWatcher } from 'node:fs';

const POLL_MS = 200;

/** Paces a loop that polls a folder. inotify only shortens the wait: it misses other machines. */
export class Waker {
  #watcher?: FSWatcher;
  #woken = false;
  #resolve?: () => void;

  constructor(folder: string) {
    try {
      this.#watcher = watch(folder, this.wake).on('error', () => undefined);
    } catch {
      // The user has no inotify instances left, or the file system has no such thing.
    }
  }

  readonly wake = (): void => {
    this.#woken = true;
    this.#resolve?.();
  };

  async next(): Promise<void> {
    await new Promise<void>((resolve) => {
      const timer = setTimeout(resolve, this.#woken ? 0 : POLL_MS);
      this.#resolve = () => resolve(clearTimeout(timer));
    });
    this.#woken = false;
  }

  close(): void {
    this.#watcher?.close();
  }
}
