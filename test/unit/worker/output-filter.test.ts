import * as fc from 'fast-check';
import { expect, test } from 'vitest';
import { secretsOf } from '../../../src/protocol/secrets.ts';
import { OutputFilter } from '../../../src/worker/output-filter.ts';

function filtered(text, secrets, size) {
  const filter = new OutputFilter(secrets);
  const bytes = Buffer.from(text);
  let shown = '';
  for (let at = 0; at < bytes.length; at += size)
    shown += filter.push(bytes.subarray(at, at + size));
  return shown + filter.end();
}

test('however output is cut, it reads the same, without secrets or control characters', async () => {
  const secret = fc.string({ unit: fc.constantFrom('a', 'b', 'é'), minLength: 3, maxLength: 5 });
  const output = fc.string({
    unit: fc.constantFrom('a', 'b', 'é', 'x', '\r', '\n', '\x1b[1m', '\x1b', '\0'),
    maxLength: 40,
    size: 'max',
  });
  await fc.assert(
    fc.property(output, secret, secret, fc.integer({ min: 1, max: 7 }), (text, A, B, size) => {
      const secrets = secretsOf({ env: { A, B } });
      const shown = filtered(text, secrets, size);
      expect(shown).toBe(filtered(text, secrets, Infinity));
      expect(secrets.filter((value) => shown.includes(value))).toEqual([]);
      expect(shown.replaceAll('\n', '')).not.toMatch(/\p{Cc}/u);
    }),
    { seed: 20270105, numRuns: 3000 },
  );
});

test('text that cannot start a secret is not held back', () => {
  expect(new OutputFilter(['hunter2']).push(Buffer.from('Continue? hun'))).toBe('Continue? ');
});
