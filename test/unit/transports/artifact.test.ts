import { createHash, randomBytes } from 'node:crypto';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { discardedOnceSent, openArtifact } from '../../../src/transports/artifact.ts';

test('a folder that is measured while it is packed has the size and digest of what is sent', async () => {
  const folder = mkdtempSync(join(tmpdir(), 'siterun-pack-'));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  writeFileSync(join(folder, 'large'), randomBytes(20_000_000));
  const artifact = discardedOnceSent(await openArtifact(folder, { say() {} }));
  const sent = Buffer.concat(Array.from(artifact.chunks(), (chunk) => Buffer.from(chunk)));
  expect(sent.length).toBeGreaterThan(20_000_000);
  expect(artifact).toMatchObject({
    size: sent.length,
    sha256: createHash('sha256').update(sent).digest('hex'),
  });
});
