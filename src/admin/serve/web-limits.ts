import type { Limits } from '../../policy/policy.schema.ts';
import { SiterunError } from '../../protocol/errors.ts';
import { toBytes } from '../../protocol/quantities.ts';
import type { ServeOptions } from './options.ts';
import type { WebLimits } from './serve.types.ts';

export const REQUEST_SECONDS = 300;
// PHP's own default. Drupal and WordPress fail with much less.
const LEAST_MEGABYTES = 128;
// A site's own Apache needs more processes than PHP requests, to send files and to refuse.
const SPARE = { least: 8, most: 30 };

export const megabytesOf = (size: string): number => toBytes(size) / 2 ** 20;

export const limitsSet = (limits: Limits): ('memory' | 'cpu' | 'processes')[] =>
  (['memory', 'cpu', 'processes'] as const).filter((name) => limits[name]);

/** Shares the policy's limits out among the requests. */
export function webLimitsOf(
  limits: Limits,
  { maxRequests: requests, spell }: ServeOptions,
): WebLimits {
  const { processes = Infinity, memory } = limits;
  if (requests + SPARE.least > processes) {
    throw new SiterunError(
      'USAGE',
      `${requests} requests at once do not fit in limits.processes, which is ${processes}.`,
      `Raise that in the policy, or give ${spell('maxRequests', processes - SPARE.least)} or less.`,
    );
  }
  const workers = requests + Math.min(SPARE.most, Math.floor((processes - requests) / 2));
  if (memory === undefined) return { ...limits, requests, workers };
  const total = megabytesOf(memory);
  const share = Math.min(total, Math.max(LEAST_MEGABYTES, Math.floor(total / requests)));
  return { ...limits, requests, workers, memoryPerRequest: `${share}M` };
}
