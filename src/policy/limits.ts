import type { CompiledSite } from './compiled.ts';
import type { Limits } from './policy.schema.ts';

/** The policy's limits over the host's, over the defaults. */
export function limitsOf({
  policy,
  settings,
}: CompiledSite): Limits & { timeout: string; recovery: string } {
  return { timeout: '30m', recovery: '30m', ...settings.limits, ...policy.limits };
}
