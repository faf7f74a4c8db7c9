import * as fc from 'fast-check';
import { expect, test } from 'vitest';
import { parseEnvelope, signedBytes } from '../../../src/protocol/envelope.ts';
import { parseJob } from '../../../src/steps/job.ts';
import { makePayload, PAYLOAD_TYPE } from '../../support/signer.ts';

fc.configureGlobal({ seed: 20270105, numRuns: 300 });

const wrap = (payload, sig = '') =>
  Buffer.from(JSON.stringify({ payloadType: PAYLOAD_TYPE, payload, signatures: [{ sig }] }));
const malformed = expect.objectContaining({ code: 'JOB_MALFORMED' });
const job = makePayload({ site: 'alpha', steps: [{ type: 'status' }] });
const parse = (text) => parseJob(Buffer.from(text));

test('any bytes come back whole, in either base64 alphabet', async () => {
  await fc.assert(
    fc.property(
      fc.uint8Array(),
      fc.uint8Array(),
      fc.constantFrom('base64', 'base64url'),
      (body, sig, form) => {
        const [payload, signature] = [Buffer.from(body), Buffer.from(sig)];
        const opened = parseEnvelope(wrap(payload.toString(form), signature.toString(form)));
        expect(opened).toEqual({ payload, signatures: [signature] });
      },
    ),
  );
});

test('junk inside base64 is refused, not skipped', async () => {
  const junk = fc.constantFrom(' ', '\n', '*', '.', 'é', '\0', '=');
  await fc.assert(
    fc.property(fc.uint8Array({ minLength: 6 }), fc.nat(), junk, (body, at, character) => {
      const text = Buffer.from(body).toString('base64url');
      const cut = at % text.length;
      expect(() => parseEnvelope(wrap(text.slice(0, cut) + character + text.slice(cut)))).toThrow(
        malformed,
      );
    }),
  );
});

test('arbitrary input is a malformed job, never a crash', async () => {
  const input = fc.oneof(fc.uint8Array(), fc.json()).map((value) => Buffer.from(value));
  await fc.assert(
    fc.property(input, (bytes) => {
      expect(() => parseEnvelope(bytes)).toThrow(malformed);
      expect(() => parseJob(bytes)).toThrow(malformed);
    }),
  );
});

test('a field of any wrong shape is a malformed job', async () => {
  const wrong = fc.jsonValue().filter((value) => typeof value === 'object');
  await fc.assert(
    fc.property(fc.constantFrom(...Object.keys(job)), wrong, (name, value) => {
      expect(() => parse(JSON.stringify({ ...job, [name]: value }))).toThrow(malformed);
    }),
  );
});

test('no text inside a value is taken for a duplicate key', async () => {
  const tricky = fc.string({ unit: fc.constantFrom('"', '\\', '{', '}', ':', 'id', ' ', 'é') });
  await fc.assert(
    fc.property(tricky, (text) => {
      const origin = { job: text, user: text };
      expect(parse(JSON.stringify({ ...job, origin }, null, 1)).origin).toEqual(origin);
    }),
  );
});

test.each(['"site":"beta",', '"\\u0073ite" :"beta",'])(
  'a duplicate key is refused: %s',
  (extra) => {
    expect(() => parse(`{${extra}${JSON.stringify(job).slice(1)}`)).toThrow(/same key twice/);
  },
);

test('lengths in the signed bytes count bytes, not characters', () => {
  expect(signedBytes(Buffer.from('é')).toString()).toBe(`DSSEv1 32 ${PAYLOAD_TYPE} 2 é`);
});

test('an error does not quote a payload that is not JSON', () => {
  expect(() => parse('{"env": hunter2}')).not.toThrow(/hunter2/);
  expect(() => parse('{"env": hunter2}')).toThrow(malformed);
});
