import type { WorkerReport } from '../../protocol/worker.schema.ts';
import type { PermissionsStep } from '../../steps/permissions/definition.ts';
import { enterSite, type Context } from '../../worker/context.ts';
import { Findings } from '../findings.ts';
import { pauseFor } from '../walk.ts';
import { enforceAcls, type AclFocus } from './acls.ts';
import { findHazards } from './hazards.ts';
import { spreadPhpIni } from './php-ini.ts';

/** The part of `fix` and `check` that needs no root. It follows root's, so the owner can reach every file. */
export async function doOwnersPart(
  mode: PermissionsStep['mode'],
  given: Context,
  focus: AclFocus = {},
): Promise<WorkerReport> {
  const { policy, job, dryRun, signal } = given;
  const { acl } = policy.application;
  if (mode === 'fix' && !acl && !policy.permissions.phpIni) return { changed: false };
  const context = enterSite(given);
  const findings = new Findings();
  const change = mode === 'fix' && !dryRun;
  const pass = { findings, change, pause: () => pauseFor(signal) };
  if (acl) await enforceAcls(pass, context, focus);
  if (policy.permissions.phpIni) await spreadPhpIni(policy.permissions.phpIni, pass, context);
  const mendable = findings.size > 0;
  if (mode === 'check') await findHazards(pass, context);

  const details = { findings: [...findings.values()] };
  const report = { changed: mode === 'fix' && mendable, details };
  if (mode === 'fix' || findings.size === 0) return report;
  const found = details.findings.map(({ problem, count }) => `${count} ${problem}`).join(', ');
  const remedy = mendable
    ? `Run: siterun fix ${job.site}`
    : 'Look at each, then remove it or list it in permissions.skip.';
  return { ...report, error: { code: 'PERMISSIONS_DRIFT', message: `Found ${found}. ${remedy}` } };
}
