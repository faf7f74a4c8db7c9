import { createHash } from 'node:crypto';
import { closeSync, openSync, writeFileSync } from 'node:fs';
import { Socket, type OnReadOpts, type SocketConstructorOpts } from 'node:net';
import { finished } from 'node:stream/promises';
import { SiterunError } from '../../protocol/errors.ts';
import { megabytes } from '../../protocol/quantities.ts';
import { progressReporter } from '../../system/progress-reporter.ts';
import type { Context } from '../context.ts';

const ARTIFACT_DESCRIPTOR = 3;
const PATIENCE_SECONDS = 60;
const CHUNK_BYTES = 256 * 1024;

/** Saves what the helper passes on, and refuses it unless it has the signed size and SHA-256. */
export async function download(archive: string, context: Context): Promise<void> {
  const { size = 0, sha256 } = context.job.artifact ?? {};
  const hash = createHash('sha256');
  const report = progressReporter((line) => context.channel.say(line));
  const file = openSync(archive, 'w', 0o600);
  let received = 0;
  function take(chunk: Buffer): void {
    received += chunk.length;
    hash.update(chunk);
    writeFileSync(file, chunk);
    report(() => `received ${megabytes(received)} of ${megabytes(size)}`);
  }
  await readFromHelper(take, context.signal).finally(() => closeSync(file));

  if (received !== size)
    refuse(`it was cut off after ${received} of ${size} bytes. Send it again.`);
  if (hash.digest('hex') !== sha256)
    refuse('its SHA-256 is not the signed one. Sign and send the same file.');
}

/** One buffer serves throughout, so each chunk is good only until `take` returns. */
async function readFromHelper(take: (chunk: Buffer) => void, signal: AbortSignal): Promise<void> {
  const buffer = Buffer.allocUnsafe(CHUNK_BYTES);
  function callback(size: number): boolean {
    try {
      take(buffer.subarray(0, size));
    } catch (error) {
      source.destroy(error as Error);
    }
    return true;
  }
  const options: SocketConstructorOpts & { onread: OnReadOpts } = {
    fd: ARTIFACT_DESCRIPTOR,
    readable: true,
    writable: false,
    onread: { buffer, callback },
  };
  const source = new Socket(options);
  source.setTimeout(PATIENCE_SECONDS * 1000, () => {
    const message = `nothing arrived for ${PATIENCE_SECONDS} s. Send it right after the job.`;
    source.destroy(new SiterunError('ARTIFACT_INVALID', message));
  });
  await finished(source.resume(), { signal }).finally(() => source.destroy());
}

function refuse(message: string): never {
  throw new SiterunError('ARTIFACT_INVALID', message);
}
