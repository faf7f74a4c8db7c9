import type { Job } from './job.schema.ts';

/**
 * The texts that must appear in no event and no log: each value of the job's `env`, and each
 * substantial line of one, because programs re-indent what they print. Longest first.
 */
export function secretsOf(job: Pick<Job, 'env'>): string[] {
  const values = Object.values(job.env ?? {}).map((value) => value.trim());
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
