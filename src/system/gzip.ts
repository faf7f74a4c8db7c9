import { pipeline, type Readable } from 'node:stream';
import { createGunzip } from 'node:zlib';

export const isGzip = (start: Buffer): boolean => start.toString('hex', 0, 2) === '1f8b';

/** An error in either stream reaches whoever reads the result. */
export const gunzipped = (source: Readable): Readable =>
  pipeline(source, createGunzip({ chunkSize: 64 * 1024 }), () => undefined);
