import { Findings } from './findings.ts';
import { riskJudge } from './risks.ts';
import { rulebookOf } from './rules.ts';
import { walk as rootsWalk } from './walk.ts';
import type { Inspection, Ownership, Plan, Tally } from './walk.types.ts';

/** One walk that compares each entry with its profile, repairs it if asked, and counts. */
export async function inspect(
  { policy, accounts, change, only }: Inspection,
  hooks: Pick<Plan, 'pause' | 'handOver' | 'handedOver'>,
  walk = rootsWalk,
): Promise<Tally> {
  const [findings, riskOf] = [new Findings(), riskJudge(policy, accounts)];
  const entries = await walk(policy, {
    ...rulebookOf(policy, accounts),
    ...hooks,
    adoptUids: accounts.adoptUids,
    change,
    enters: ({ path, depth }) => depth === 0 || (only?.has(path) ?? true),
    onDrift: (entry, stats, wanted) =>
      findings.add(riskOf(entry, stats, wanted), entry.path, () => show(stats, wanted)),
    onObstacle: ({ path }, obstacle, detail = '') => findings.add(obstacle, path, () => detail),
  });
  return { entries, findings: [...findings.values()] };
}

function show(...both: Ownership[]): string {
  const octal = (mode: number): string => (mode & 0o7777).toString(8).padStart(4, '0');
  return both.map(({ uid, gid, mode }) => `${uid}:${gid} ${octal(mode)}`).join(' -> ');
}
