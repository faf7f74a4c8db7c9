import type { Step } from '../protocol/job.schema.ts';
import type { VerifiedJob } from '../supervisor/admission/admit.types.ts';
import { isUnderProfile, ownershipOf, rulebookOf } from './rules.ts';
import type { Plan, Walk } from './walk.types.ts';

/**
 * Runs after a step that writes. An owner outside the web group cannot give a file that group, and
 * loses a folder's setgid bit with any chmod, so what it writes there next is closed to the web
 * server. This puts both back, on the owner's own files only. Returns an error's code, if any.
 */
export async function settle(
  { type }: Step,
  { policy, accounts }: VerifiedJob,
  pause: Plan['pause'],
  walk: Walk,
): Promise<string | undefined> {
  const rules = rulebookOf(policy, accounts);
  let underProfile: boolean | undefined;
  const writesUploads = !['git', 'composer', 'artifact'].includes(type);
  let trouble: string | undefined;
  await walk(policy, {
    ...rules,
    adoptUids: [],
    change: true,
    pause,
    wanted(entry, stats) {
      // The walk begins at the site's root, which it has reached through no tenant's link.
      underProfile ??= isUnderProfile(stats, accounts.gid);
      const wanted = rules.wanted(entry, stats);
      // The walk refuses a stranger's. The web user's is right as it is, so its folders are entered.
      if (![accounts.uid, wanted.uid, ...accounts.adoptUids].includes(stats.uid)) return wanted;
      if (stats.uid !== accounts.uid || wanted.uid !== accounts.uid) return ownershipOf(stats);
      if (entry.zone === 'writable') return wanted;
      const lost = stats.gid !== wanted.gid || wanted.mode & ~stats.mode & 0o2000;
      if (!underProfile || (['code', 'htaccess'].includes(entry.zone) && !lost))
        return ownershipOf(stats);
      // Drupal makes sites/default read-only on purpose.
      return { ...wanted, mode: wanted.mode & (stats.mode | ~0o200) };
    },
    onObstacle: (_, obstacle, detail) => (trouble = obstacle === 'error' ? detail : trouble),
    enters: ({ zone }, { gid }) =>
      zone !== 'git' && (zone !== 'writable' || writesUploads || gid !== accounts.gid),
  });
  return trouble;
}
