import type { JobEvent } from '../../protocol/events.schema.ts';
import type { Artifact } from '../artifact.ts';
import { CANCEL_PATIENCE_MS, type Submission } from '../transport.ts';
import type { Connection } from './connection.ts';

/**
 * Writes to the server: the site, the job, its artifact and perhaps a cancel. ssh carries no signal,
 * and the helper reads a cancel only behind the artifact. So that is held back until the job is
 * admitted, and until its last byte a cancel is to hang up: no step runs without all of it.
 */
export class JobSender {
  /** It hung up on a job that cannot have run. */
  isWithdrawn = false;
  readonly #connection: Connection;
  readonly #cancel: AbortSignal;
  #heldBack?: Artifact;
  #unsentBytes: number;
  #patience?: NodeJS.Timeout;

  constructor(connection: Connection, submission: Submission, cancel: AbortSignal) {
    const { site, envelope, artifact } = submission;
    this.#connection = connection;
    this.#cancel = cancel;
    this.#heldBack = artifact;
    this.#unsentBytes = artifact?.size ?? 0;
    connection.input.write(`${site}\n${envelope}\n`);
    cancel.addEventListener('abort', this.#onCancel);
  }

  notice({ event }: JobEvent): void {
    // A deploy that is putting itself right is followed for as long as its helper shows life.
    this.#patience?.refresh();
    if (event !== 'admitted' || !this.#heldBack) return;
    // The helper finds an artifact that is cut short, and its result says so.
    this.#send(this.#heldBack).catch(() => this.#connection.input.end());
    this.#heldBack = undefined;
  }

  end(): void {
    clearTimeout(this.#patience);
    this.#cancel.removeEventListener('abort', this.#onCancel);
  }

  readonly #onCancel = (): void => {
    if (this.#unsentBytes > 0) {
      this.isWithdrawn = true;
      this.#connection.close();
      return;
    }
    this.#connection.input.write('cancel\n');
    this.#patience = setTimeout(this.#connection.close, CANCEL_PATIENCE_MS);
  };

  async #send(artifact: Artifact): Promise<void> {
    for (const chunk of artifact.chunks()) {
      if (this.isWithdrawn) return;
      this.#unsentBytes -= chunk.length;
      await new Promise<void>((resolve, reject) => {
        this.#connection.input.write(chunk, (error) => (error ? reject(error) : resolve()));
      });
    }
    if (this.#unsentBytes > 0) throw new Error('the artifact shrank after it was signed');
  }
}
