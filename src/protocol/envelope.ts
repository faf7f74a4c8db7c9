import { validateEnvelope } from '../generated/Envelope.js';
import { messageOf, SiterunError } from './errors.ts';
import type { JobHeader } from './job.schema.ts';
import { explain, type Validator } from './validation.ts';

export const PAYLOAD_TYPE = 'application/vnd.siterun.job+json';
export const MAX_ENVELOPE_BYTES = 1024 * 1024;

/** Opens a DSSE envelope. Nothing in the payload is trusted, or even parsed, at this point. */
export function parseEnvelope(line: Buffer): { payload: Buffer; signatures: Buffer[] } {
  const envelope = parseStrictJson(line, validateEnvelope, 'envelope');
  if (envelope.payloadType !== PAYLOAD_TYPE) throw malformed(`payloadType is not ${PAYLOAD_TYPE}`);
  const signatures = envelope.signatures.map(({ sig }) => decodeBase64(sig, 'sig'));
  return { payload: decodeBase64(envelope.payload, 'payload'), signatures };
}

/** DSSE's pre-authentication encoding: the bytes that a signature covers. */
export function signedBytes(payload: Buffer): Buffer {
  const header = `DSSEv1 ${PAYLOAD_TYPE.length} ${PAYLOAD_TYPE} ${payload.length} `;
  return Buffer.concat([Buffer.from(header), payload]);
}

export function parsePayload<T extends JobHeader>(payload: Buffer, validate: Validator<T>): T {
  const job = parseStrictJson(payload, validate, 'payload');
  if (!(Date.parse(job.issuedAt) < Date.parse(job.expiresAt))) {
    throw malformed('issuedAt and expiresAt must be real times, in that order');
  }
  return job;
}

function parseStrictJson<T>(bytes: Buffer, validate: Validator<T>, what: string): T {
  let text: string, data: unknown, repeats: boolean;
  try {
    text = new TextDecoder('utf-8', { fatal: true, ignoreBOM: true }).decode(bytes);
    data = JSON.parse(text);
    // JSON.parse keeps the last of two equal keys, while whoever approved the job may read the first.
    repeats = countKeys(text) !== countKeys(JSON.stringify(data));
  } catch (error) {
    // The parser's message may quote the text, which may hold a secret.
    const position = /at position \d+/.exec(messageOf(error))?.[0] ?? 'in UTF-8';
    throw malformed(`the ${what} is not valid JSON ${position}`);
  }
  if (!validate(data)) throw malformed(`in the ${what}, ${explain(validate).problem}`);
  if (repeats) throw malformed(`the ${what} has the same key twice in one object`);
  return data;
}

/** In valid JSON, a key is a string that a colon follows. */
function countKeys(json: string): number {
  const strings = [...json.matchAll(/"[^"\\]*(?:\\.[^"\\]*)*"(\s*:)?/g)];
  return strings.filter(([, colon]) => colon).length;
}

/** Node's decoder skips junk, so accept only text that the bytes encode back to. */
function decodeBase64(text: string, field: string): Buffer {
  const bytes = Buffer.from(text, 'base64');
  const plain = text
    .replace(/={1,2}$/, '')
    .replaceAll('+', '-')
    .replaceAll('/', '_');
  if (bytes.toString('base64url') !== plain) throw malformed(`${field} is not base64`);
  return bytes;
}

function malformed(cause: string): SiterunError {
  const remedy =
    'Correct it and sign it again; "siterun sign SITE JOBFILE" prints a valid envelope.';
  return new SiterunError('JOB_MALFORMED', `The job is malformed: ${cause}. ${remedy}`);
}

export function tooLarge(): SiterunError {
  const remedy = 'Shorten its steps and env; send files as an artifact.';
  return new SiterunError('JOB_TOO_LARGE', `The signed job is larger than 1 MiB. ${remedy}`);
}
