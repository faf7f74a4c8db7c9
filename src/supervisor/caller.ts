import { setTimeout as sleep } from 'node:timers/promises';
import { MAX_ENVELOPE_BYTES, tooLarge } from '../protocol/envelope.ts';
import { exitStatusOf, SiterunError } from '../protocol/errors.ts';
import type { JobEvent, Result } from '../protocol/events.schema.ts';
import { lineOf } from '../protocol/events.ts';
import { ByteReader } from '../system/byte-reader.ts';

const PATIENCE_SECONDS = 20;
const STOP_SIGNALS = ['SIGTERM', 'SIGINT', 'SIGHUP', 'SIGQUIT', 'SIGUSR2', 'SIGALRM'];
const MAX_LINES_AFTER_JOB = 100;
const MAX_UNREAD_BYTES = 1024 * 1024;

/** Whoever started the helper: the job comes from them, events go to them, and they may cancel. */
export class Caller {
  readonly input = new ByteReader(process.stdin);
  readonly warnings: string[] = [];
  readonly #stopper = new AbortController();
  /** Aborts, with a SiterunError as its reason, when the job must end early. */
  readonly signal = this.#stopper.signal;
  readonly #cutter = new AbortController();
  /** Aborts when nothing may go on any more: with `signal`, unless a deploy has to put itself right. */
  readonly cutOff = this.#cutter.signal;
  #mayRecover = false;
  #lastWritten = Promise.resolve();
  #stalledSeconds = 0;
  // Only a write shows that the reader has gone, and a step may be silent for long.
  readonly #heartbeat = setInterval(() => this.#beat(), 1000);

  constructor() {
    for (const name of STOP_SIGNALS) process.on(name, () => this.cancel(name));
    // A suspended helper would hold the lock and miss its timeout.
    process.on('SIGTSTP', () => undefined);
    process.stdout.on('error', () => this.#gone());
  }

  stop(reason: SiterunError): void {
    this.#stopper.abort(reason);
    if (!this.#mayRecover) this.cutOffNow();
  }

  /** Only for a job that has been stopped. */
  cutOffNow(): void {
    if (this.signal.aborted) this.#cutter.abort(this.signal.reason);
  }

  /** While `work` runs, a stop is passed on but cuts nothing off. */
  async allowingRecovery<T>(work: () => Promise<T>): Promise<T> {
    this.#mayRecover = true;
    try {
      return await work();
    } finally {
      this.#mayRecover = false;
      this.cutOffNow();
    }
  }

  cancel(source: string): void {
    this.stop(new SiterunError('CANCELLED', `Cancelled by ${source}.`, 'Run the job again.'));
  }

  /** Settles as `work` does, unless the job is cut off first. */
  async unlessStopped<T>(work: Promise<T>): Promise<T> {
    await settledOrAborted(work, this.cutOff);
    this.cutOff.throwIfAborted();
    return work;
  }

  async readEnvelope(): Promise<Buffer> {
    const patience = sleep(PATIENCE_SECONDS * 1000, undefined, { ref: false });
    const reading = this.input.line(MAX_ENVELOPE_BYTES).catch(() => Promise.reject(tooLarge()));
    const line = await this.unlessStopped(Promise.race([reading, patience]));
    if (line) return line;
    const cause = `No job arrived on standard input within ${PATIENCE_SECONDS} s.`;
    throw new SiterunError('JOB_MISSING', cause, 'Send what "siterun sign" prints, on one line.');
  }

  /** Reads what follows the job. The end of input is no cancel; junk ends the reading. */
  async listenForCancel(): Promise<void> {
    for (let lines = 0; lines < MAX_LINES_AFTER_JOB; lines++) {
      const line = await this.input.line(1024).catch(() => undefined);
      if (!line) return;
      if (line.toString().trim() === 'cancel') return this.cancel('the caller');
    }
  }

  emit(event: JobEvent): void {
    // A recovery does not wait for a reader that has stalled, so its output must not pile up.
    if (event.event === 'output' && this.signal.aborted && this.#isFarBehind()) return;
    this.#lastWritten = new Promise((resolve) => {
      process.stdout.write(lineOf(event), () => {
        this.#stalledSeconds = 0;
        resolve();
      });
    });
  }

  warn(message: string): void {
    this.warnings.push(message);
    this.emit({ event: 'warning', message });
  }

  /** Waits for a slow reader, so that output is never piled up in the helper. */
  async drained(): Promise<void> {
    if (process.stdout.writableNeedDrain) await settledOrAborted(this.#lastWritten, this.signal);
  }

  async exitWith(result: Result): Promise<never> {
    clearInterval(this.#heartbeat);
    this.emit(result);
    const patience = this.signal.aborted ? 2000 : PATIENCE_SECONDS * 1000;
    await Promise.race([this.#lastWritten, sleep(patience)]);
    process.exit(exitStatusOf(result.error));
  }

  #isFarBehind(): boolean {
    return process.stdout.writableLength > MAX_UNREAD_BYTES;
  }

  #beat(): void {
    if (process.stdout.writableLength === 0) return this.emit({ event: 'heartbeat' });
    this.#stalledSeconds++;
    if (this.#stalledSeconds >= PATIENCE_SECONDS) this.#gone();
  }

  #gone(): void {
    const cause = 'The caller stopped reading the output, so the job was cancelled.';
    this.stop(new SiterunError('CALLER_GONE', cause, 'Run it again and read to the end.'));
  }
}

async function settledOrAborted(work: Promise<unknown>, signal: AbortSignal): Promise<void> {
  let wake = (): void => undefined;
  const aborted = signal.aborted ? undefined : new Promise<void>((resolve) => (wake = resolve));
  signal.addEventListener('abort', wake);
  await Promise.race([work, aborted]).finally(() => signal.removeEventListener('abort', wake));
}
