import type { StepReport } from '../../protocol/events.schema.ts';
import { enforce } from '../enforce.ts';
import { inspect } from '../inspect.ts';
import { walkAsOwner } from './walk.ts';

const CHECK = { type: 'permissions', mode: 'check' } as const;

/** The `permissions` step without root: `fix` repairs what the owner can, and lists what is left. */
export const enforceAsOwner: typeof enforce = async (step, verified, pause, scope) => {
  const { job, policy, accounts } = verified;
  if (step.mode === 'check' || job.dryRun) return enforce(step, verified, pause, scope);
  // This comes first because it refuses a tree that is not the profile's.
  const check = (): Promise<StepReport> => enforce(CHECK, verified, pause, scope);
  const before = await check();
  const task = { policy, accounts, change: true, only: scope && new Set(scope.folders) };
  let repaired = 0;
  if (before.details?.findings?.length) {
    await inspect(task, { pause }, (_, plan) =>
      walkAsOwner(policy, { ...plan, onDrift: () => repaired++ }),
    );
  }
  const after = repaired > 0 ? await check() : before;
  const { entries, findings = [], wrong = 0, skipped = 0 } = after.details ?? {};
  const left = Number(wrong) + Number(skipped);
  const cure = `As root on that host, run: siterun fix ${job.site}`;
  return {
    changed: repaired > 0,
    summary: `${String(entries)} entries: ${repaired} repaired, ${left} left for root`,
    details: { entries, wrong: repaired, skipped: left, findings },
    warning: left > 0 ? `${policy.owner} cannot repair ${left} entries. ${cure}` : undefined,
  };
};
