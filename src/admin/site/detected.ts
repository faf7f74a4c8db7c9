import { SiterunError } from '../../protocol/errors.ts';

/** A value for the policy, and what it rests on. */
export interface Detected<T = string> {
  value: T;
  because: string;
}

export function given<T>(value: T | undefined, flag: string): Detected<T> | undefined {
  return value === undefined ? undefined : { value, because: `from ${flag}` };
}

/** siterun does not guess: a wrong owner or profile would have `fix` break the site. */
export function undecided(what: string, seen: string[], cure: string): SiterunError {
  return new SiterunError('USAGE', `Cannot tell ${what}: ${seen.join('; ')}.`, cure);
}
