import { posix } from 'node:path';
import type { Policy, Profile, SiteProfile } from './policy.schema.ts';

const PROFILES: Record<Policy['profile'], Partial<Profile>> = {
  drupal: {
    landmarks: ['DOCROOT/index.php', 'DOCROOT/sites'],
    writable: ['DOCROOT/sites/*/files', 'DOCROOT/sites/*/private', 'private'],
    secrets: ['DOCROOT/sites/*/settings*.php', 'DOCROOT/sites/*/services*.yml'],
    generated: ['DOCROOT/sites/*/files/php/**'],
  },
  wordpress: {
    landmarks: ['DOCROOT/index.php', 'DOCROOT/wp-content'],
    writable: ['DOCROOT/wp-content/uploads', 'DOCROOT/wp-content/cache'],
    secrets: ['DOCROOT/wp-config.php', 'wp-config.php'],
  },
  symfony: {
    landmarks: ['bin/console'],
    writable: ['var/cache', 'var/log'],
    secrets: ['.env.local', '.env.*.local', '.env.local.php'],
    generated: ['var/cache/**'],
  },
  suexec: { landmarks: ['DOCROOT'], secrets: ['**/php.ini'] },
  generic: {},
};

/** The profile's paths with the policy's own added, and its rules, of which later ones win. */
export function profileOf(policy: Policy): SiteProfile {
  const { profile, docroot, permissions } = policy;
  const place = (path: string): string => posix.join(path.replace('DOCROOT', () => docroot));
  const own = (list: keyof Profile): string[] => (PROFILES[profile][list] ?? []).map(place);
  const suexecRules = [
    { path: '.', folders: '700', files: '600' },
    { path: docroot, folders: '755', files: '644' },
    { path: '**/php.ini', files: '600' },
  ];
  return {
    landmarks: own('landmarks'),
    writable: [...own('writable'), ...permissions.writable],
    secrets: [...own('secrets'), ...permissions.private],
    generated: own('generated'),
    skip: permissions.skip,
    rules: [...(profile === 'suexec' ? suexecRules : []), ...permissions.rules],
    acl: permissions.acl ?? own('generated').length > 0,
  };
}

/** Where patterns of the code's folder lie in the site's root: with releases, in each and in shared/. */
export function inLayout({ layout }: Policy, patterns: string[]): string[] {
  const places = layout === 'releases' ? ['shared', 'releases/*'] : ['.'];
  return patterns.flatMap((pattern) => places.map((place) => posix.join(place, pattern)));
}

/** The entries of `reload` that a deploy's stage of that name runs. */
export function reloadsOf({ deploy, reload }: Policy): string[] {
  const forWorkers = [...deploy.pause, ...deploy.resume];
  return deploy.reload ?? Object.keys(reload).filter((name) => !forWorkers.includes(name));
}
