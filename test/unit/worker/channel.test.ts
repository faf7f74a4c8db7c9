import { Readable } from 'node:stream';
import { expect, test, vi } from 'vitest';
import { MAX_OUTPUT_BYTES } from '../../../src/protocol/worker.schema.ts';
import { ByteReader } from '../../../src/system/byte-reader.ts';
import { Channel } from '../../../src/worker/channel.ts';

test('long output leaves in bounded pieces that each hold whole characters', async () => {
  const text = `a${'日本😀'.repeat(20_000)}`;
  const written = [];
  const write = vi.spyOn(process.stdout, 'write').mockImplementation((chunk, done) => {
    written.push(Buffer.from(chunk));
    done?.();
    return true;
  });
  await new Channel([]).relay(Readable.from([Buffer.from(text)]), 'stdout');
  write.mockRestore();

  const reader = new ByteReader(Readable.from(written));
  let shown = '';
  for (let line; (line = await reader.line(100));) {
    const { bytes } = JSON.parse(line);
    expect(bytes).toBeLessThanOrEqual(MAX_OUTPUT_BYTES);
    shown += await reader.text(bytes);
  }
  expect(shown).toBe(text);
});
