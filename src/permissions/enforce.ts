import type { VerifiedJob } from '../admission/admit.ts';
import { SiterunError } from '../job/errors.ts';
import type { StepReport } from '../job/events.schema.ts';
import type { StepOf } from '../job/job.schema.ts';
import { lookUp } from '../policy/accounts.ts';
import { profileOf } from '../policy/profiles.ts';
import { Findings } from './findings.ts';
import { existsInSite } from './pinned.ts';
import { riskJudge } from './risks.ts';
import { rulebookOf } from './rules.ts';
import type { Ownership, Plan } from './walk.types.ts';
import { walk } from './walk.ts';

/** Root's part of the `permissions` step: owners, groups and modes, over the whole site. */
export async function enforce(
  { mode, adopt = [] }: StepOf<'permissions'>,
  { job, policy, accounts }: VerifiedJob,
  pause: Plan['pause'],
): Promise<StepReport> {
  const change = mode === 'fix' && !job.dryRun;
  // Under the wrong profile or docroot, the uploads would be made read-only like code.
  const { landmarks } = profileOf(policy);
  const missing = landmarks.find((path) => !existsInSite(`${policy.root}/${path}`));
  if (missing && !job.dryRun) {
    const cause = `${policy.root} does not look like a ${policy.profile} site: it has no ${missing}.`;
    throw new SiterunError('PROFILE_MISMATCH', cause, 'Deploy it, or correct profile or docroot.');
  }
  const [findings, riskOf] = [new Findings(), riskJudge(policy, accounts)];
  const tally = { wrong: 0, skipped: 0 };
  const entries = await walk(policy, {
    ...{ ...rulebookOf(policy, accounts), change, pause },
    adoptUids: [...accounts.adoptUids, ...Object.values(lookUp('passwd', adopt))],
    onDrift(entry, stats, wanted) {
      const risk = riskOf(entry, stats, wanted);
      if (mode === 'fix' || risk !== 'expected') tally.wrong++;
      findings.add(risk, entry.path, () => `${show(stats)} -> ${show(wanted)}`);
    },
    onObstacle({ path }, obstacle, detail = '') {
      if (obstacle !== 'special-file') tally.skipped++;
      findings.add(obstacle, path, () => detail);
    },
  });

  const { wrong, skipped } = tally;
  const summary = `${entries} entries: ${wrong} ${change ? 'repaired' : 'wrong'}, ${skipped} skipped`;
  const details = { entries, ...tally, findings: [...findings.values()] };
  const report: StepReport = { changed: mode === 'fix' && wrong > 0, summary, details };
  const cure = `List those skipped in permissions.skip, or run: sudo siterun fix ${job.site} --adopt USER`;
  if (mode === 'check' && wrong + skipped > 0) {
    const next = skipped > 0 ? cure : `Run: siterun fix ${job.site}`;
    report.error = new SiterunError('PERMISSIONS_DRIFT', `${summary}.`, next);
  } else if (findings.has('error') || (entries === 1 && skipped > 0)) {
    report.error = new SiterunError('PERMISSIONS_INCOMPLETE', `${summary}.`, cure);
  } else if (skipped > 0) report.warning = `${summary}. ${cure}`;
  return report;
}

function show({ uid, gid, mode }: Ownership): string {
  return `${uid}:${gid} ${(mode & 0o7777).toString(8).padStart(4, '0')}`;
}
