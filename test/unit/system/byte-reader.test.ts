import { Readable } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import * as fc from 'fast-check';
import { expect, test } from 'vitest';
import { ByteReader } from '../../../src/system/byte-reader.ts';

function readerOf(bytes, size) {
  const chunks = [];
  for (let at = 0; at < bytes.length; at += size) chunks.push(bytes.subarray(at, at + size));
  return new ByteReader(Readable.from(chunks));
}

test('a line, raw bytes and a line come apart the same however the stream is cut', async () => {
  await fc.assert(
    fc.asyncProperty(fc.uint8Array(), fc.integer({ min: 1, max: 20 }), async (raw, size) => {
      const reader = readerOf(
        Buffer.concat([Buffer.from('job\n'), raw, Buffer.from('cancel')]),
        size,
      );
      expect(String(await reader.line(3))).toBe('job');
      expect(await buffer(reader.bytes(raw.length))).toEqual(Buffer.from(raw));
      expect(String(await reader.line(6))).toBe('cancel');
      expect(await reader.line(6)).toBeUndefined();
    }),
    { seed: 1 },
  );
});

test('a line one byte past its limit is refused', async () => {
  await expect(readerOf(Buffer.from('abcd\n'), 2).line(3)).rejects.toThrow('longer than 3 bytes');
});
