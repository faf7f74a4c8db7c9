import type { AnyStep } from './job.schema.ts';

interface JobWithSecrets {
  env?: Record<string, string>;
  steps?: (AnyStep & { options?: Record<string, string | number | boolean> })[];
}

const SENSITIVE = /pass|secret|token|db-url|-pw$/;

/**
 * The texts that must appear in no event and no log, longest first: each value of the job's `env`
 * and of a Drush option named like a password. Programs quote and re-indent what they print, so
 * each also counts as it would stand in JSON, and line by line.
 */
export function secretsOf({ env = {}, steps = [] }: JobWithSecrets): string[] {
  const passwords = steps
    .flatMap((step) => Object.entries(step.options ?? {}))
    .filter(([name, value]) => SENSITIVE.test(name) && typeof value !== 'boolean');
  const texts = [...Object.entries(env), ...passwords].flatMap(([, given]) => {
    const value = String(given).trim();
    const lines = value.split('\n', 200).map((line) => line.trim());
    const telling = lines.filter(({ length }) => length >= 8);
    return [value, JSON.stringify(value).slice(1, -1), ...telling];
  });
  // Masking each "1" would garble every message, and show the value by where the masks fall.
  const distinct = [...new Set(texts)].filter(({ length }) => length >= 3);
  return distinct.sort((a, b) => b.length - a.length);
}

export function redact(text: string, secrets: string[]): string {
  return secrets.reduce((rest, secret) => rest.replaceAll(secret, '****'), text);
}

/** Redacts the values in a step or an origin. A step's own type is one of a fixed few. */
export function redactFields<T extends object>(fields: T, secrets: string[]): T {
  const clean = (_: string, value: unknown): unknown =>
    typeof value === 'string' || typeof value === 'number' ? redact(`${value}`, secrets) : value;
  const copy = JSON.parse(JSON.stringify(fields), clean) as T;
  return 'type' in fields ? { ...copy, type: fields.type } : copy;
}
