import type { Job } from './job.schema.ts';

const SENSITIVE = /pass|secret|token|db-url|-pw$/;

/**
 * The texts that must appear in no event and no log: each value of the job's `env` and of a Drush
 * option named like a password, and each substantial line of one,
 * because programs re-indent what they print. Longest first.
 */
export function secretsOf({ env = {}, steps = [] }: Partial<Job>): string[] {
  const options = steps.flatMap((step) =>
    Object.entries(('options' in step && step.options) || {}),
  );
  const passwords = options.filter(
    ([name, value]) => SENSITIVE.test(name) && typeof value !== 'boolean',
  );
  const values = [...Object.entries(env), ...passwords].map(([, value]) => String(value).trim());
  const lines = values.flatMap((value) => value.split(/\s*\n\s*/)).filter((l) => l.length >= 8);
  return [...new Set([...values, ...lines])].filter(Boolean).sort((a, b) => b.length - a.length);
}

export function redact(text: string, secrets: string[]): string {
  return secrets.reduce((rest, secret) => rest.replaceAll(secret, '****'), text);
}

/** Redacts the free text in a step or an origin. A step's type is one of a fixed few. */
export function redactFields<T extends object>(fields: T, secrets: string[]): T {
  return JSON.parse(JSON.stringify(fields), (name, value: unknown) =>
    typeof value === 'string' && name !== 'type' ? redact(value, secrets) : value,
  ) as T;
}
