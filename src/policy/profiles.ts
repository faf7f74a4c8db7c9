import { posix } from 'node:path';
import type { Policy } from './policy.schema.ts';

/** Patterns, relative to the site's root, of all that is not plain code. */
export interface SitePaths {
  writable: string[];
  secrets: string[];
  skip: string[];
}

const PROFILES: Record<Policy['profile'], Omit<SitePaths, 'skip'>> = {
  drupal: {
    writable: ['DOCROOT/sites/*/files', 'private'],
    secrets: ['DOCROOT/sites/*/settings*.php', 'DOCROOT/sites/*/services*.yml'],
  },
  wordpress: {
    writable: ['DOCROOT/wp-content/uploads', 'DOCROOT/wp-content/cache'],
    secrets: ['DOCROOT/wp-config.php', 'wp-config.php'],
  },
  symfony: { writable: ['var/cache', 'var/log'], secrets: ['.env.local', '.env.*.local'] },
  generic: { writable: [], secrets: [] },
};

export function sitePathsOf({ profile, docroot, permissions }: Policy): SitePaths {
  const place = (pattern: string): string => posix.join(pattern.replace('DOCROOT', () => docroot));
  return {
    writable: [...PROFILES[profile].writable.map(place), ...permissions.writable],
    secrets: [...PROFILES[profile].secrets.map(place), ...permissions.private],
    skip: permissions.skip,
  };
}
