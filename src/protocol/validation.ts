import type { ErrorObject } from 'ajv';
import { SiterunError, tolerate, type ErrorCode } from './errors.ts';

export interface Explanation {
  /** Of the key at fault. */
  path: string[];
  problem: string;
  /** Set if that key is missing. */
  isMissing?: boolean;
  /** Set if that key is unknown: those that could stand there. */
  knownKeys?: string[];
}

/** Puts a validator's first error in words. */
export function explain(validate: Validator<unknown>): Explanation {
  const errors = validate.errors as [Fault, ...Fault[]];
  const first = (wanted: string): Fault | undefined =>
    errors.find(({ keyword }) => keyword === wanted);
  // A misspelt key is also a missing one, and the misspelling is the better clue. Where there is a
  // choice of forms, the fault in one of them says little.
  const error = first('additionalProperties') ?? first('anyOf') ?? errors[0];
  const { keyword, params, parentSchema, propertyName } = error;
  const key = params.additionalProperty ?? params.missingProperty ?? propertyName ?? [];
  const path = error.instancePath.split('/').slice(1).concat(key);
  const subject = path.length > 0 ? quote(path.join('.')) : 'the top level';
  const keys = Object.keys((parentSchema?.properties ?? {}) as object);
  const known = keys.join(', ');
  const expected = parentSchema?.description as string | undefined;
  const reasons: Record<string, string> = {
    additionalProperties: `is not a known key (known here: ${known})`,
    required: 'is missing',
    ...(params.type === 'array' && !expected && { type: 'must be a list, such as [a, b]' }),
    ...(params.type === 'object' && known && { type: `must have keys (known here: ${known})` }),
    enum: `must be one of ${String(params.allowedValues).replaceAll(',', ', ')}`,
  };
  const reason = reasons[keyword] ?? (expected ? `must be ${expected}` : error.message);
  return {
    path,
    problem: `${subject} ${reason ?? 'is wrong'}`,
    isMissing: keyword === 'required',
    knownKeys: keyword === 'additionalProperties' ? keys : undefined,
  };
}

/** Someone else's text, quoted for a message. Never a part of it, which redaction would miss. */
export function quote(text: string): string {
  return JSON.stringify(text.length > 4000 ? '(too long to show)' : text);
}

/** Refuses a name that one of the policy's lists lacks. */
export function demand(code: ErrorCode, wanted: string, allowed: string[], where: string): void {
  if (allowed.includes(wanted)) return;
  const cause = `${quote(wanted)} is not allowed here (allowed: ${allowed.join(', ') || 'none'}).`;
  throw new SiterunError(code, `${cause} Change the job, or add it to the policy's ${where}.`);
}

/** Undefined for text that is not JSON. */
export function parseJson(text: string): unknown {
  return tolerate((): unknown => JSON.parse(text));
}

export type Fault = ErrorObject<string, Record<string, string | string[]>>;

/** A function that ajv compiled from a schema at build time. */
export interface Validator<T> {
  (data: unknown): data is T;
  errors?: ErrorObject[] | null;
}
