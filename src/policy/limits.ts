import type { CompiledSite } from './compiled.ts';
import type { Limits, Policy } from './policy.schema.ts';

/** The policy's limits over the host's, over the defaults. */
export function limitsOf({
  policy,
  settings,
}: CompiledSite): Limits & { timeout: string; recovery: string } {
  return { timeout: '30m', recovery: '30m', ...settings.limits, ...policy.limits };
}

export const SECONDS_FOR_EACH_ANNOUNCEMENT = 60;

/** In milliseconds. It comes on top of `limits.recovery`: a site left closed is the news that matters most. */
export function timeToAnnounce({ deploy }: Policy): number {
  const commands = Math.max(deploy.onSuccess.length, deploy.onFailure.length);
  return commands * (SECONDS_FOR_EACH_ANNOUNCEMENT + 5) * 1000;
}
