import { siterun } from '../command-line.ts';
import type { Finding, Host } from './finding.ts';

const WARNING_DAYS = 30;

const dayAfter = (days: number): string =>
  new Date(Date.now() + days * 86_400_000).toISOString().slice(0, 10);

export function* checkKeys({ sites }: Host): Generator<Finding> {
  const today = dayAfter(0);
  for (const { name: site, policy } of sites) {
    const anyValid = policy.keys.some(({ expires = today }) => expires >= today);
    for (const { name, expires } of policy.keys) {
      if (expires === undefined || expires > dayAfter(WARNING_DAYS)) continue;
      const extend = siterun('site', 'set', site, `keys.${name}.expires=${dayAfter(365)}`);
      const choice = 'Replace it with one from "siterun keygen", or give it another year.';
      const about = {
        sites: [site],
        severity: 'warning',
        cure: [extend],
      } satisfies Partial<Finding>;
      if (expires >= today) {
        yield {
          id: 'key-expiring',
          ...about,
          message: `The last day of the key ${name} is ${expires}. ${choice}`,
        };
      } else if (anyValid) {
        const message = `The key ${name} expired on ${expires}. The site has another, so take this one out.`;
        const cure = [siterun('site', 'set', site, '--unset', `keys.${name}`)];
        yield { id: 'key-expired', ...about, message, cure };
      } else {
        const message = `The key ${name} expired on ${expires}, and the site has no valid one. ${choice}`;
        yield { id: 'key-expired', ...about, severity: 'error', message };
      }
    }
  }
}
