import { messageOf } from '../../protocol/errors.ts';
import { rememberAccounts } from '../../system/accounts.ts';
import { siterun } from '../command-line.ts';
import { checkGroups, checkRoles } from './accounts.ts';
import { checkBroadSudo } from './broad-sudo.ts';
import { checkCallers } from './callers.ts';
import { checkClock, checkConditions } from './conditions.ts';
import { checkDeploys } from './deploys.ts';
import type { Check, Finding } from './finding.ts';
import { checkGates } from './gates.ts';
import { groupBy } from './group-by.ts';
import { checkCallersHomes } from './homes.ts';
import { checkHostKeys } from './host-keys.ts';
import { checkInstallation } from './installation.ts';
import { checkHardLinks, checkLimits } from './kernel.ts';
import { checkKeys } from './keys.ts';
import { checkNode } from './node.ts';
import { loadSites } from './policies.ts';
import { checkPrograms } from './programs.ts';
import type { Report } from './report.ts';
import { checkOverlaps, checkRoots } from './roots.ts';
import { checkApplied, checkSudoers } from './rules.ts';
import { checkLabels } from './selinux.ts';
import { checkServing } from './serving.ts';
import { checkSharedWebUsers } from './web-users.ts';

/** In the order in which their cures should be run. */
const CHECKS: Record<string, Check> = {
  programs: checkPrograms,
  sudoers: checkSudoers,
  'overlapping roots': checkOverlaps,
  'rules and folders': checkApplied,
  'web configuration': checkServing,
  callers: checkCallers,
  "callers' homes": checkCallersHomes,
  'sudo rights': checkBroadSudo,
  roles: checkRoles,
  groups: checkGroups,
  'web users': checkSharedWebUsers,
  roots: checkRoots,
  'health checks and owners': checkDeploys,
  'request gates': checkGates,
  keys: checkKeys,
  'ssh host keys': checkHostKeys,
  limits: checkLimits,
  'hard links': checkHardLinks,
  'SELinux labels': checkLabels,
  'the clock': checkClock,
  deploys: checkConditions,
};

/** Examines the host, and one site or all. It mends nothing. */
export async function examine(only: string | undefined): Promise<Report> {
  rememberAccounts();
  const unchecked: string[] = [];
  const skip = (note: string): void => void unchecked.push(note);
  const found = [...checkInstallation(), ...(await checkNode())];
  const helperTrusted = found.every(({ sites }) => sites.length > 0);
  const { names, findings: policyFindings, ...loaded } = loadSites(only, skip);
  found.push(...policyFindings);

  for (const [subject, check] of Object.entries(CHECKS)) {
    try {
      for await (const finding of check({ ...loaded, helperTrusted, skip })) found.push(finding);
    } catch (error) {
      found.push({
        id: 'check-failed',
        severity: 'error',
        sites: [],
        message: `The check of ${subject} could not finish: ${messageOf(error)}`,
        cure: [siterun('doctor', ...(only ? [only] : []))],
      });
    }
  }

  const findings = merged(found).filter(
    ({ sites }) => only === undefined || sites.length === 0 || sites.includes(only),
  );
  const [errors, warnings] = (['error', 'warning'] as const).map((wanted) =>
    findings.filter(({ severity }) => severity === wanted),
  ) as [Finding[], Finding[]];
  return {
    version: 1,
    errors: errors.length,
    warnings: warnings.length,
    sites: names,
    findings: [...errors, ...warnings],
    unchecked: [...new Set(unchecked)],
  };
}

/** One fault that several sites meet is one finding. */
function merged(findings: Finding[]): Finding[] {
  const alike = groupBy(findings, ({ id, severity, message, cure }) =>
    JSON.stringify([id, severity, message, cure]),
  );
  return [...alike.values()].flatMap((group) =>
    group.slice(0, 1).map((first) => ({
      ...first,
      sites: [...new Set(group.flatMap(({ sites }) => sites))],
    })),
  );
}
