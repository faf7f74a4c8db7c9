import type { ErrorObject } from 'ajv';

/** A function that ajv compiled from a schema at build time. */
export interface Validator<T> {
  (data: unknown): data is T;
  errors?: ErrorObject[] | null;
}

/** Puts a validator's first error in words, with the path of the key at fault. */
export function explain(validate: Validator<unknown>): { path: string[]; problem: string } {
  const error = validate.errors?.[0] as ErrorObject<string, Record<string, string | string[]>>;
  const { keyword, params, parentSchema, propertyName } = error;
  const key = params.additionalProperty ?? params.missingProperty ?? propertyName ?? [];
  const path = error.instancePath.split('/').slice(1).concat(key);
  const subject = path.length > 0 ? quote(path.join('.')) : 'the top level';
  const known = Object.keys((parentSchema?.properties ?? {}) as object).join(', ');
  const expected = parentSchema?.description as string | undefined;
  const reasons: Record<string, string> = {
    additionalProperties: `is not a known key (known here: ${known})`,
    required: 'is missing',
    enum: `must be one of ${String(params.allowedValues).replaceAll(',', ', ')}`,
  };
  const reason = reasons[keyword] ?? (expected ? `must be ${expected}` : error.message);
  return { path, problem: `${subject} ${reason ?? 'is wrong'}` };
}

/** Someone else's text, cut short and quoted, for use inside a message. */
export function quote(text: string): string {
  return JSON.stringify(text.length > 200 ? `${text.slice(0, 200)}...` : text);
}
