import { fstatSync } from 'node:fs';
import { posix } from 'node:path';
import type { VerifiedJob } from '../admission/admit.ts';
import type { Step } from '../job/job.schema.ts';
import { parentsOf } from '../policy/patterns.ts';
import { sitePathsOf } from '../policy/profiles.ts';
import { pinSiteRoot } from './pinned.ts';
import { isUnderProfile, matcher, wantedFor, zoneFinder } from './rules.ts';
import { walk, type Plan } from './walk.ts';

/**
 * Runs after a step that writes. An owner outside the web group cannot give a file that group, and
 * loses a folder's setgid bit with any chmod. This puts both back where programs chmod: around the
 * secrets, in web-writable folders and where rsync wrote. It adopts nobody's files.
 */
export async function settle(
  step: Step,
  { policy, accounts }: VerifiedJob,
  pause: Plan['pause'],
): Promise<void> {
  const { writable, secrets } = sitePathsOf(policy);
  const target =
    step.type === 'rsync' ? policy.rsync[step.source]?.to : step.type === 'artifact' && '.';
  const synced = target ? [target, posix.join(target, '**')] : [];
  const onTheWay = matcher([
    '.',
    ...synced,
    ...[...writable, ...secrets, ...synced].flatMap(parentsOf),
  ]);
  const writesUploads = step.type === 'drush' || step.type === 'command';
  const root = pinSiteRoot(policy.root);
  const underProfile = isUnderProfile(fstatSync(root), accounts.gid);
  await walk(root, {
    uid: accounts.uid,
    adoptUids: [],
    namedMounts: matcher(policy.permissions.writable),
    change: true,
    pause,
    zoneOf: zoneFinder(policy),
    wanted({ zone }, stats) {
      if (zone === 'writable') return wantedFor(zone, stats, accounts);
      if (!underProfile) return { uid: stats.uid, gid: stats.gid, mode: stats.mode & 0o7777 };
      const wanted = wantedFor(zone, stats, accounts);
      // Drupal makes sites/default read-only on purpose.
      return { ...wanted, mode: wanted.mode & (stats.mode | ~0o200) };
    },
    enters({ path, zone }, stats) {
      const lostGroup = underProfile && zone !== 'git' && stats.gid !== accounts.gid;
      return onTheWay.test(path) || lostGroup || (zone === 'writable' && writesUploads);
    },
    onDrift: () => undefined,
    onObstacle: () => undefined,
  });
}
