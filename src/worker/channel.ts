import type { Readable } from 'node:stream';
import { asSiterunError } from '../protocol/errors.ts';
import { cutTo } from '../protocol/plain-text.ts';
import {
  MAX_DATA_LENGTH,
  MAX_OUTPUT_BYTES,
  type Reply,
  type Request,
  type WorkerMessage,
  type WorkerReport,
} from '../protocol/worker.schema.ts';
import { OutputFilter } from './output-filter.ts';

type Stream = 'stdout' | 'stderr';

/** In UTF-8, for each unit of a string's length. */
const MAX_BYTES_PER_UNIT = 3;
const encoder = new TextEncoder();

/** All that the worker tells the helper passes through here. Text loses its secrets on the way. */
export class Channel {
  readonly #secrets: string[];
  #awaitingReply?: (reply: Reply | undefined) => void;
  #hungUp = false;

  constructor(secrets: string[]) {
    this.#secrets = secrets;
  }

  /** From the next program on. */
  hide(secrets: string[]): void {
    this.#secrets.push(...secrets.filter((secret) => !this.#secrets.includes(secret)));
    // Of two that begin alike, the first in this list is the one that is hidden.
    this.#secrets.sort((a, b) => b.length - a.length);
  }

  say(line: string): void {
    void this.#output('stdout', `${this.clean(line)}\n`);
  }

  warn(message: string): void {
    void this.#send({ event: 'warning', message: this.clean(message) });
  }

  /** Passes a program's output on, no faster than the helper takes it. */
  async relay(source: Readable | AsyncIterable<Buffer>, stream: Stream): Promise<void> {
    const filter = new OutputFilter(this.#secrets);
    for await (const chunk of source) await this.#output(stream, filter.push(chunk as Buffer));
    await this.#output(stream, filter.end());
  }

  /** Sends the caller a piece of its download, as it is. */
  async sendData(bytes: Buffer): Promise<void> {
    const size = (MAX_DATA_LENGTH / 4) * 3;
    for (let at = 0; at < bytes.length; at += size)
      await this.#send({ event: 'data', base64: bytes.toString('base64', at, at + size) });
  }

  /** Asks root for its part of a deploy. Undefined if the helper has gone. */
  request(request: Request): Promise<Reply | undefined> {
    if (this.#hungUp) return Promise.resolve(undefined);
    void this.#send({ event: 'request', ...request });
    return new Promise((resolve) => (this.#awaitingReply = resolve));
  }

  replied(reply: Reply): void {
    this.#awaitingReply?.(reply);
  }

  hangUp(): void {
    this.#hungUp = true;
    this.#awaitingReply?.(undefined);
  }

  done(report: WorkerReport): void {
    const summary = report.summary && this.clean(report.summary);
    const error = report.error && { ...report.error, message: this.clean(report.error.message) };
    const details = report.details && structuredClone(report.details);
    for (const holder of [details, ...(details?.releases ?? [])]) {
      if (holder?.ref) holder.ref = this.clean(holder.ref);
    }
    void this.#send({ event: 'done', ...report, summary, details, error });
  }

  failed(thrown: unknown): void {
    const { code, message } = asSiterunError(thrown);
    this.done({ changed: false, error: { code, message } as WorkerReport['error'] });
  }

  clean(text: string): string {
    return cutTo(new OutputFilter(this.#secrets).end(text), 8000);
  }

  async #output(stream: Stream, text: string): Promise<void> {
    for (let rest = text; rest !== '';) {
      const piece = Buffer.allocUnsafe(
        Math.min(rest.length * MAX_BYTES_PER_UNIT, MAX_OUTPUT_BYTES),
      );
      // This stops short of a character that does not fit.
      const { read, written } = encoder.encodeInto(rest, piece);
      rest = rest.slice(read);
      await this.#send({ event: 'output', stream, bytes: written }, piece.subarray(0, written));
    }
  }

  /** A message and the bytes that follow it leave in one write. */
  #send(message: WorkerMessage, bytes: Buffer = Buffer.alloc(0)): Promise<void> {
    return new Promise((resolve) => {
      process.stdout.cork();
      process.stdout.write(`${JSON.stringify(message)}\n`);
      process.stdout.write(bytes, () => resolve());
      process.stdout.uncork();
    });
  }
}
