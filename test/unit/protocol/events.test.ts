import * as fc from 'fast-check';
import { expect, test } from 'vitest';
import { escapeControls, lineOf } from '../../../src/protocol/events.ts';
import { isPlainAscii } from '../../../src/protocol/plain-text.ts';

test('only printable ASCII, tabs and newlines count as plain', () => {
  for (const code of [...Array(0x200).keys(), 0x2028, 0x202e, 0xd800]) {
    const character = String.fromCharCode(code);
    expect(isPlainAscii(`a${character}b`), `${code}`).toBe(/[\t\n -~]/.test(character));
  }
});

test("an output event's line is what JSON.stringify makes of it, with no control character", () => {
  const plain = fc.constantFrom('a', 'n', '"', '\\', '\t', '\n', '}', '$', '&');
  const any = fc.oneof(plain, fc.constantFrom('\r', '\x1b', '\x7f', '\x9b', 'é', '\u2028'));
  fc.assert(
    fc.property(fc.oneof(fc.string({ unit: plain }), fc.string({ unit: any })), (text) => {
      const event = { event: 'output', stream: 'stderr', text };
      expect(String(lineOf(event))).toBe(`${escapeControls(JSON.stringify(event))}\n`);
    }),
    { seed: 1, numRuns: 1000 },
  );
});
