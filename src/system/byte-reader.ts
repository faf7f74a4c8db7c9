import type { Readable } from 'node:stream';

function gather(parts: Buffer[], part: Buffer): void {
  parts.push(part);
  // Input that comes a byte at a time would otherwise cost an object for each.
  if (parts.length > 1000) parts.push(Buffer.concat(parts.splice(0)));
}

/** Buffer.concat copies even a single part. */
const joined = (parts: Buffer[]): Buffer =>
  parts.length === 1 && parts[0] ? parts[0] : Buffer.concat(parts);

/** Reads lines and raw bytes from one stream, and never holds much more than it was asked for. */
export class ByteReader {
  readonly #chunks: AsyncIterator<Buffer, undefined>;
  #held: Buffer = Buffer.alloc(0);

  constructor(stream: Readable) {
    this.#chunks = stream[Symbol.asyncIterator]() as AsyncIterator<Buffer, undefined>;
  }

  /** The next line without its newline, or undefined at the end of input. Only a long line throws. */
  async line(maxBytes: number): Promise<Buffer | undefined> {
    const parts: Buffer[] = [];
    let size = 0;
    while (await this.#fill()) {
      const newline = this.#held.indexOf('\n');
      const part = this.#take(newline === -1 ? Infinity : newline + 1);
      gather(parts, part);
      size += part.length - (newline === -1 ? 0 : 1);
      if (size > maxBytes) throw new Error(`a line is longer than ${maxBytes} bytes`);
      if (newline !== -1) break;
    }
    return parts.length > 0 ? joined(parts).subarray(0, size) : undefined;
  }

  /** The next `count` bytes, or fewer if the input ends first. */
  async *bytes(count: number): AsyncGenerator<Buffer> {
    while (count > 0 && (await this.#fill())) {
      const part = this.#take(count);
      count -= part.length;
      yield part;
    }
  }

  /** The same, as UTF-8. */
  async text(count: number): Promise<string> {
    const parts: Buffer[] = [];
    for await (const part of this.bytes(count)) gather(parts, part);
    return joined(parts).toString();
  }

  /** Input that broke is input that ended. */
  async #fill(): Promise<boolean> {
    if (this.#held.length > 0) return true;
    const next = await this.#chunks.next().catch(() => undefined);
    if (next?.value) this.#held = next.value;
    return this.#held.length > 0;
  }

  #take(count: number): Buffer {
    const part = this.#held.subarray(0, count);
    this.#held = this.#held.subarray(part.length);
    return part;
  }
}
