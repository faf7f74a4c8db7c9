import type { VerifiedJob } from '../admission/admit.ts';
import { SiterunError } from '../job/errors.ts';
import type { StepReport } from '../job/events.schema.ts';
import type { StepOf } from '../job/job.schema.ts';
import { lookUp } from '../policy/accounts.ts';
import { Findings } from './findings.ts';
import { pinSiteRoot, type Ownership } from './pinned.ts';
import { matcher, wantedFor, zoneFinder } from './rules.ts';
import { walk, type Plan } from './walk.ts';

/** The `permissions` step: brings the whole site to its profile, or says where it differs. */
export async function enforce(
  step: StepOf<'permissions'>,
  { job, policy, accounts }: VerifiedJob,
  pause: Plan['pause'],
): Promise<StepReport> {
  const change = step.mode === 'fix' && !job.dryRun;
  const findings = new Findings();
  let wrong = 0;
  let skipped = 0;
  const entries = await walk(pinSiteRoot(policy.root), {
    uid: accounts.uid,
    adoptUids: [...accounts.adoptUids, ...lookUp('passwd', step.adopt ?? [])],
    namedMounts: matcher([...policy.permissions.writable, ...policy.permissions.private]),
    change,
    pause,
    zoneOf: zoneFinder(policy),
    wanted: ({ zone }, stats) => wantedFor(zone, stats, accounts),
    enters: () => true,
    onDrift({ path }, stats, wanted) {
      wrong++;
      const part = stats.uid !== wanted.uid ? 'owner' : stats.gid !== wanted.gid ? 'group' : 'mode';
      findings.add(`wrong-${part}`, path, () => `${show(stats)} -> ${show(wanted)}`);
    },
    onObstacle({ path }, obstacle, detail = '') {
      if (obstacle !== 'special-file') skipped++;
      findings.add(obstacle, path, () => detail);
    },
  });

  const summary = `${entries} entries: ${wrong} ${change ? 'repaired' : 'wrong'}, ${skipped} skipped`;
  const details = { entries, wrong, skipped, findings: [...findings.values()] };
  const report: StepReport = { changed: step.mode === 'fix' && wrong > 0, summary, details };
  const adopt = `For another user's files, run: sudo siterun fix ${job.site} --adopt USER`;
  if (step.mode === 'check' && wrong + skipped > 0) {
    const cure = `Run: siterun fix ${job.site}${skipped > 0 ? `. ${adopt}` : ''}`;
    report.error = new SiterunError('PERMISSIONS_DRIFT', `${summary}. ${cure}`);
  } else if (findings.has('error') || (entries === 1 && skipped > 0)) {
    const cure = `Clear what blocks them, or list them in permissions.skip. ${adopt}`;
    report.error = new SiterunError('PERMISSIONS_INCOMPLETE', `${summary}. ${cure}`);
  } else if (skipped > 0) {
    report.warning = `Entries left as they were: ${skipped}. ${adopt}`;
  }
  return report;
}

function show({ uid, gid, mode }: Ownership): string {
  return `${uid}:${gid} ${(mode & 0o7777).toString(8).padStart(4, '0')}`;
}
