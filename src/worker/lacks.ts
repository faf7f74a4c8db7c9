import { SiterunError } from '../protocol/errors.ts';
import type { Context } from './context.ts';

const NAMES_SHOWN = 10;

/** For a release that lacks content of its commit, its packages, or something that the live one has. */
export function reportLack(cause: string, remedy: string, { policy, channel }: Context): void {
  if (policy.application.isStrict) throw new SiterunError('STEP_FAILED', cause, remedy);
  channel.warn(`${cause} ${remedy}`);
}

export function listed(names: string[]): string {
  const more = names.length > NAMES_SHOWN ? ` and ${names.length - NAMES_SHOWN} more` : '';
  return names.slice(0, NAMES_SHOWN).join(', ') + more;
}
