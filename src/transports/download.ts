// Takes the bytes that a backup step sends. They count only if they are what the step says it sent.
import { createHash, randomUUID } from 'node:crypto';
import * as fs from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { reasonOf, SiterunError, tolerate } from '../protocol/errors.ts';
import type { Result } from '../protocol/events.schema.ts';
import { flush } from '../system/files.ts';

/** Where a download goes. */
export interface Destination {
  name: string;
  write: (bytes: Buffer) => void;
  keep?: () => void;
  discard?: () => void;
}

export class Download {
  readonly #destination: Destination;
  readonly #hash = createHash('sha256');
  #size = 0;
  #failure?: SiterunError;

  constructor(destination: Destination) {
    this.#destination = destination;
  }

  /** False once it cannot be written, and the job should end. */
  take(base64: string): boolean {
    const bytes = Buffer.from(base64, 'base64');
    this.#hash.update(bytes);
    this.#size += bytes.length;
    this.#attempt(() => this.#destination.write(bytes));
    return !this.#failure;
  }

  /** Keeps a whole download, and leaves nothing of any other. Returns what went wrong on this side. */
  finish(result: Result | undefined): SiterunError | undefined {
    const sent = result?.steps.find(({ details }) => details?.download)?.details?.download;
    if (sent && (sent.size !== this.#size || sent.sha256 !== this.#hash.digest('hex'))) {
      const cause = 'What arrived is not the backup that was sent.';
      this.#failure ??= new SiterunError('DOWNLOAD_FAILED', cause, 'Run the job again.');
    }
    if (sent) this.#attempt(() => this.#destination.keep?.());
    if (!sent || this.#failure) this.#destination.discard?.();
    return this.#failure;
  }

  #attempt(work: () => void): void {
    try {
      if (!this.#failure) work();
    } catch (error) {
      const cause = `Cannot write ${this.#destination.name} (${reasonOf(error)}).`;
      const remedy = 'Free some space there, then run the job again.';
      this.#failure = new SiterunError('DOWNLOAD_FAILED', cause, remedy);
    }
  }
}

/** A file that is there stays as it is until the new one is whole. */
export function destinationAt(path: string): Destination {
  if (path === '-') return standardOutput();
  const draft = join(dirname(path), `.${basename(path).slice(0, 60)}.${randomUUID()}`);
  const fd = openDraft(draft, path);
  return {
    name: path,
    write: (bytes) => fs.writeFileSync(fd, bytes),
    keep() {
      fs.fsyncSync(fd);
      fs.renameSync(draft, path);
      tolerate(() => flush(dirname(path)));
    },
    discard: () => fs.rmSync(draft, { force: true }),
  };
}

function openDraft(draft: string, path: string): number {
  try {
    const stats = fs.lstatSync(path, { throwIfNoEntry: false });
    if (path === '' || path.endsWith('/') || (stats && !stats.isFile()))
      throw new Error('it is not a regular file');
    const fd = fs.openSync(draft, 'wx', 0o600);
    // A umask could take the owner's own bits away.
    tolerate(() => fs.fchmodSync(fd, 0o600));
    return fd;
  } catch (error) {
    const remedy = 'Name a file in a directory that you can write to, or - for standard output.';
    throw new SiterunError('USAGE', `Cannot write ${path} (${reasonOf(error)}).`, remedy);
  }
}

function standardOutput(): Destination {
  if (process.stdout.isTTY)
    throw new SiterunError('USAGE', 'A backup is not for a terminal. Pipe it, or name a file.');
  return { name: 'standard output', write: (bytes) => process.stdout.write(bytes) };
}
